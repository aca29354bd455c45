# shellcheck shell=bash disable=SC2154 # The other files here set the folders and the lists of packages.
# Debian packages, and the proof that they work under a real systemd.

packaging_packages=(build-essential debhelper lintian pkgconf python3)

describe 'symbols' "Rewrite the list of the library's exported symbols"
command_symbols() {
    need_packages "${build_packages[@]}"
    configure
    compile objectcache objectcache-model objectcache-sql
    "$root/packaging/check-symbols" --update "$build_dir"/lib/libobjectcache*.so
}

describe 'package' 'Build the last commit as Debian packages in build/packages, and run lintian'
command_package() {
    # Debian 13 has moved systemd.pc to a package of its own.
    local systemd=systemd
    [[ -z $(apt-cache search --names-only '^systemd-dev$') ]] || systemd='systemd-dev'
    need_packages "${build_packages[@]}" "${packaging_packages[@]}" "$systemd"
    begin_proof package
    snapshot "$proof_dir/package/source"
    CCACHE_DIR=$proof_dir/ccache "$root/tools/proofs/build-packages" "$proof_dir/package/source" "$build_dir/packages"
    say "to install: cd $build_dir/packages && sudo apt install ./objectcache*.deb"
}

# One tree builds for Debian 13, for the container and the broker alike.
prepare_builder() {
    begin_proof container
    need_tree builder
    tree_packages builder container "${build_packages[@]}" "${test_packages[@]}" "${packaging_packages[@]}" \
        dbus-broker git systemd-dev
    snapshot "$proof_dir/container/source"
}

# The machine is new each time and has no build dependencies, so a missing dependency of a package shows.
prove_service() {
    rm -rf --one-file-system "$proof_dir/trees/machine"
    need_tree machine
    tree_packages machine container dbus-user-session g++ pkgconf
    in_tree machine container sh -c 'cd packages && apt-get install -y -qq --download-only ./objectcache*.deb'
    boot_tree machine container source/tools/proofs/service packages
}

describe 'container [STEP...]' 'On Debian 13: build the packages, try the service under systemd, run the tests'
command_container() {
    (($#)) || set -- packages service tests
    local step
    for step in "$@"; do
        [[ $step =~ ^(packages|service|tests)$ ]] || die "$step is not a step; there are packages, service and tests"
    done
    prepare_builder
    for step in "$@"; do
        case $step in
        packages) in_tree builder container source/tools/proofs/build-packages source packages ;;
        service)
            [[ -d $proof_dir/container/packages ]] || die "there are no packages yet; run: tools/dev container packages"
            prove_service
            ;;
        tests) boot_tree builder container source/tools/proofs/run-tests ;;
        esac
    done
}

describe 'broker [CTEST-OPTION...]' 'On Debian 13: run the integration tests on dbus-broker'
command_broker() {
    prepare_builder
    # Installing dbus-broker makes it a machine's system bus, so it stays in the container.
    boot_tree builder container env OBJECTCACHE_TEST_BROKER=unix:path=/run/dbus/system_bus_socket \
        source/tools/proofs/run-tests -L integration "$@"
}
