# shellcheck shell=bash disable=SC2154 # tools/dev sets root and build_dir.
# Installing packages, building, testing and measuring.

build_packages=(g++ cmake ninja-build ccache pkg-config python3 dbus-daemon libarchive-dev libbrotli-dev libcli11-dev
    libcurl4-openssl-dev libedit-dev libexpat1-dev libfmt-dev libidn2-dev libinih-dev libmariadb-dev
    libmicrohttpd-dev libpq-dev libpsl-dev
    libre2-dev libsdbus-c++-dev libsodium-dev libsqlite3-dev libsystemd-dev libxxhash-dev
    libzstd-dev nlohmann-json3-dev zlib1g-dev)
test_packages=(catch2 curl gjs graphviz iproute2 libglib2.0-dev mariadb-client-core mariadb-server-core mount
    nginx openssl postgresql python3-brotli python3-dbusmock python3-gi systemd zsh zstd)
# redis-tools and mariadb-server-core hold the servers' binaries; the full packages would also start them as services.
bench_packages=(curl iproute2 libhiredis-dev liblmdb-dev mariadb-client-core mariadb-server-core redis-tools xz-utils)

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        say "this is not Debian; make sure that you have the equivalents of: $*"
        return
    fi
    local package missing=()
    for package in "$@"; do
        [[ $'\n'$(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == *$'\n'installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing ${missing[*]}"
    as_root apt-get update -qq </dev/null >&2 || say "could not update all package lists; trying with those at hand"
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=600 "${missing[@]}" </dev/null >&2
}

# Configures with the given -D options, unless the build folder has them already.
configure() {
    local option fresh=0
    # The first `tools/dev run` leaves an unoptimised build.
    if grep -qsx 'CMAKE_BUILD_TYPE:STRING=None' "$build_dir/CMakeCache.txt"; then set -- -DCMAKE_BUILD_TYPE=Release "$@"; fi
    [[ -f $build_dir/build.ninja ]] || fresh=1
    for option in "$@"; do
        option=${option#-D}
        grep -qsx "${option%%=*}:[A-Z]*=${option#*=}" "$build_dir/CMakeCache.txt" || fresh=1
    done
    ((fresh)) || return 0
    cmake -S "$root" -B "$build_dir" -G Ninja --log-level=WARNING -DOBJECTCACHE_WERROR=ON \
        -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DCMAKE_CXX_COMPILER_LAUNCHER=ccache "$@" >&2
}

# Builds the given targets, or all; says nothing if there is nothing to do.
compile() {
    export CCACHE_BASEDIR=$root
    (
        flock 9
        ninja -C "$build_dir" -j "$(nproc)" "$@" </dev/null 9>&- 2>&1 |
            sed -u -e '/^ninja: \(Entering directory\|no work to do\)/d' >&2
    ) 9>"$build_dir/dev.lock"
}

describe 'build' 'Build the daemon, the library, the tool and the server'
command_build() {
    need_packages "${build_packages[@]}"
    configure
    compile objectcached objectcachectl objectcache-server objectcache-model objectcache_manual
}

describe 'test [CTEST-OPTION...]' 'Build and run all tests, or with -R REGEX some, and name what was skipped'
command_test() {
    need_packages "${build_packages[@]}" "${test_packages[@]}"
    configure -DOBJECTCACHE_TESTS=ON
    compile
    "$root/tools/run_ctest.py" "$build_dir" "$@"
}

describe 'bench [OPTION...]' 'Measure speed beside Redis, SQLite, LMDB and an empty bus call'
command_bench() {
    need_packages "${build_packages[@]}" "${bench_packages[@]}"
    configure -DOBJECTCACHE_BENCH=ON
    compile objectcached objectcache-server objectcache-bench
    "$root/tools/private-network" "$build_dir/bin/objectcache-bench" "$@"
}
