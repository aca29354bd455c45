# shellcheck shell=bash disable=SC2154 # The other files here set the folders and the lists of packages.
# The long runs behind docs/reliability.md.

describe 'endure [kills|power|errors|soak]...' 'Run 1,000 kills, power cuts at every sync, I/O errors and a 20-minute soak'
command_endure() {
    (($#)) || set -- kills power errors soak
    local -A tests=([kills]='crashes Kills' [power]='crashes PowerCuts' [errors]='crashes InputOutputErrors' [soak]='neighbours Soak')
    local run
    for run in "$@"; do
        [[ -v tests[$run] ]] || die "$run is not a run; there are kills, power, errors and soak"
    done
    need_packages "${build_packages[@]}" "${test_packages[@]}"
    configure -DOBJECTCACHE_TESTS=ON
    compile
    for run in "$@"; do
        OBJECTCACHE_TEST_LONG=1 OBJECTCACHE_BUILD_DIR=$build_dir PYTHONPATH=$root/tests/support PYTHONDONTWRITEBYTECODE=1 \
            /usr/bin/python3 "$root/tests/daemon/${tests[$run]% *}_test.py" -v "${tests[$run]#* }"
    done
}

# Switches to a build folder of that sanitizer's own. The fuzzers share that of `address`.
use_sanitizer() {
    need_packages "${build_packages[@]}" "${test_packages[@]}" clang libclang-rt-dev llvm
    local flags="-O1 -gline-tables-only -fsanitize=$1"
    [[ $1 == thread ]] || flags+=',undefined,fuzzer-no-link -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS'
    build_dir=$build_dir/$1
    configure -DOBJECTCACHE_TESTS=ON -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None -DOBJECTCACHE_WERROR=OFF \
        "-DCMAKE_CXX_FLAGS=$flags"
}

describe 'sanitize address|thread [CTEST-OPTION...]' 'Run the tests under ASan and UBSan, or under TSan'
command_sanitize() {
    [[ ${1-} =~ ^(address|thread)$ ]] || die "name the sanitizer: address or thread"
    use_sanitizer "$1"
    compile
    local reports status=0
    reports=$(mktemp -d /tmp/objectcache-reports-XXXXXX)
    chmod 1777 "$reports" # The daemon runs as another user.
    # sdbus-c++ 1.2 leaks a bus whose address does not answer, and libedit the names of key functions.
    printf 'leak:%s\n' sd_bus_new wcsdup >"$reports/known"
    export LSAN_OPTIONS="suppressions=$reports/known:print_suppressions=0"
    export {A,UB,T}SAN_OPTIONS="log_path=$reports/report" OBJECTCACHE_TEST_SANITIZED=1
    # Older runtimes cannot cope with all of a new kernel's address randomisation.
    setarch -R "$root/tools/run_ctest.py" "$build_dir" "${@:2}" || status=$?
    rm "$reports/known"
    rmdir "$reports" 2>/dev/null || die "the sanitizer has written reports to $reports"
    return "$status"
}

describe 'fuzz [SECONDS [TARGET...]]' 'Run libFuzzer on each parser, for a minute by default'
command_fuzz() {
    use_sanitizer address
    compile objectcache-fuzzer
    local seconds=${1:-60} target targets=("${@:2}") fuzzer=(setarch -R "$build_dir/bin/objectcache-fuzzer")
    ((${#targets[@]})) || mapfile -t targets < <("${fuzzer[@]}")
    for target in "${targets[@]}"; do
        "${fuzzer[@]}" | grep -qxF -- "$target" || die "$target is not a target; there are: $("${fuzzer[@]}" | xargs)"
        mkdir -p "$build_dir/corpus/$target"
        OBJECTCACHE_FUZZ_TARGET=$target "${fuzzer[@]}" "-max_total_time=$seconds" -timeout=10 -rss_limit_mb=1024 -max_len=16384 \
            "-artifact_prefix=$build_dir/corpus/$target-" "$build_dir/corpus/$target" 2>"$build_dir/corpus/$target.log" ||
            die "$target has failed; see $build_dir/corpus/$target.log"
        say "$target: $(tail -n 1 "$build_dir/corpus/$target.log")"
    done
}
