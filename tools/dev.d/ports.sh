# shellcheck shell=bash disable=SC2154 # The other files here set the folders and the lists of packages.
# Proofs that the source works elsewhere: on other processors, and inside another project.

describe 'cross [ARCH...]' 'On Debian 13: cross-build for arm64 and armhf, and test arm64 under qemu-user'
command_cross() {
    (($#)) || set -- arm64 armhf
    local arch package packages
    for arch in "$@"; do
        [[ $arch =~ ^(arm64|armhf)$ ]] || die "$arch is not an architecture of this proof; there are arm64 and armhf"
    done
    begin_proof cross
    snapshot "$proof_dir/cross/source"
    for arch in "$@"; do
        # Libraries are the target's. Programs, and libraries that are only headers, are the tree's own.
        packages=("crossbuild-essential-$arch" "pkgconf:$arch" dpkg-dev qemu-user)
        for package in "${build_packages[@]}" "${test_packages[@]}"; do
            case $package in
            libcli11-dev) packages+=("$package") ;;
            catch2) packages+=("libcatch2-dev:$arch") ;;
            lib*-dev | zlib1g-dev) packages+=("$package:$arch") ;;
            *) packages+=("$package") ;;
            esac
        done
        # A tree for each, since not all development packages can be installed for both at once.
        need_tree "cross-$arch"
        in_tree "cross-$arch" cross dpkg --add-architecture "$arch"
        tree_packages "cross-$arch" cross "${packages[@]}"
        in_tree "cross-$arch" cross source/tools/proofs/cross-build "$arch"
    done
}

describe 'embed' "Build and run a project that gets the library through CMake's FetchContent"
command_embed() {
    command_build
    begin_proof embed
    local work=$proof_dir/embed commit word=embedded-$RANDOM
    commit=$(git -C "$root" rev-parse HEAD)
    snapshot "$work/source"
    rm -rf "$work/build"
    cmake -S "$work/source/tools/proofs/consumer" -B "$work/build" -G Ninja --log-level=WARNING \
        -DCMAKE_CXX_COMPILER_LAUNCHER=ccache -DREPOSITORY="file://$root" -DCOMMIT="$commit"
    CCACHE_DIR=$proof_dir/ccache ninja -C "$work/build" -j "$(nproc)"
    [[ -z $(find "$work/build" -type f -name objectcached) ]] || die "embedding built the daemon too"

    use_fresh_service "$work/run" 6>&-
    [[ $("$work/build/consumer" "$word") == "$word" ]] || die "the consumer did not read what it had stored"
    [[ $("$build_dir/bin/objectcachectl" --app org.example.Consumer get greeting) == "$word" ]] ||
        die "the consumer's object did not reach the daemon"
    say "the consumer built from file://$root, and its object reached the daemon"
}
