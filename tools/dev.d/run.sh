# shellcheck shell=bash disable=SC2154 # tools/dev sets root and build_dir.
# A private bus and daemon to try things on. The store stays in build/run between commands; the
# processes are shared by commands that run at once, and end with the last of them.

run_dir=$build_dir/run

# Whether the process whose id is in the file $1 is running and has $2 in its command line.
is_ours() {
    [[ -f $1 ]] && grep -qsaF -- "$2" "/proc/$(<"$1")/cmdline"
}

stop_process() {
    if is_ours "$@"; then kill "$(<"$1")"; fi
    while is_ours "$@"; do sleep 0.02; done
}

start_private_service() {
    if [[ ! -f $run_dir/bus.dir ]] || ! is_ours "$run_dir/bus.pid" "$(<"$run_dir/bus.dir")"; then
        # A socket's path must be short, so it is not under the build folder.
        mktemp -d /tmp/objectcache-dev.XXXXXX >"$run_dir/bus.dir"
        setsid "$root/tools/private-bus" "$(<"$run_dir/bus.dir")" </dev/null >"$run_dir/bus.log" 2>&1 7>&- 8>&- &
        echo $! >"$run_dir/bus.pid"
        until [[ -S $(<"$run_dir/bus.dir")/bus ]]; do
            kill -0 $! 2>/dev/null || die "the bus did not start: $(<"$run_dir/bus.log")"
            sleep 0.02
        done
    fi
    OBJECTCACHE_BUS=unix:path=$(<"$run_dir/bus.dir")/bus
    export OBJECTCACHE_BUS XDG_STATE_HOME=$run_dir/home
    is_ours "$run_dir/daemon.pid" "$OBJECTCACHE_BUS" || start_private_daemon
}

start_private_daemon() {
    touch "$run_dir/objectcached.conf"
    setsid "$build_dir/bin/objectcached" --bus "$OBJECTCACHE_BUS" --state-dir "$run_dir/store" \
        --config "$run_dir/objectcached.conf" </dev/null >"$run_dir/daemon.log" 2>&1 7>&- 8>&- &
    echo $! >"$run_dir/daemon.pid"
    until grep -qs 'serving the store' "$run_dir/daemon.log"; do
        kill -0 $! 2>/dev/null || die "the daemon did not start: $(<"$run_dir/daemon.log")"
        sleep 0.02
    done
}

stop_private_daemon() {
    stop_process "$run_dir/daemon.pid" "$run_dir/store"
    rm -f "$run_dir/daemon.pid" "$run_dir/daemon.log"
}

stop_private_service() {
    stop_private_daemon
    stop_process "$run_dir/bus.pid" "$(<"$run_dir/bus.dir")"
    rm -rf "$(<"$run_dir/bus.dir")" "$run_dir/bus.dir" "$run_dir/bus.pid"
}

# Descriptor 7 is locked while processes are started or stopped; each running command shares a lock on 8.
leave_private_service() {
    flock 7
    flock -n -x 8 || return 0
    stop_private_service
}

# Starts a service with an empty store in the folder $1, for the rest of this command.
use_fresh_service() {
    run_dir=$1
    rm -rf "$run_dir"
    mkdir "$run_dir"
    exec 7>"$run_dir/change.lock" 8>"$run_dir/use.lock"
    trap leave_private_service EXIT
    start_private_service
}

show() {
    local word line=
    for word in "$@"; do
        if [[ $word =~ ^[[:alnum:]_./=:-]+$ ]]; then line+=" $word"; else line+=" '$word'"; fi
    done
    printf '$ objectcachectl%s\n' "$line"
    "$build_dir/bin/objectcachectl" "$@"
}

tour() {
    cd "$root" || exit
    export OBJECTCACHE_APP=org.example.Tour
    local page program
    program=$(realpath --relative-base="$root" "$build_dir/bin/objectcached")
    "$build_dir/bin/objectcachectl" clear 2>/dev/null

    printf '# A rule gives pages a lifetime. Then some real files go in.\n'
    show rule add '^page\.' objectValidFor=7d
    for page in README.md docs/architecture.md docs/rules.md; do
        show put "page.${page##*/}" --file "$page" --type text/markdown --tag "Manual/${page##*/}"
    done
    show put program.daemon --file "$program" --type application/x-executable --pin
    show ls -l

    printf '\n# The daemon is killed and started again. Everything is still there.\n'
    flock 7
    kill -KILL "$(<"$run_dir/daemon.pid")"
    wait "$(<"$run_dir/daemon.pid")" 2>/dev/null || true
    stop_private_daemon
    start_private_daemon
    flock -u 7
    printf '$ objectcachectl get program.daemon | cmp - %s && echo identical\n' "$program"
    "$build_dir/bin/objectcachectl" get program.daemon | cmp - "$program"
    echo identical

    printf '\n# A tag drops what depends on it.\n'
    show invalidate --tag Manual/rules.md
    show ls
    printf '\n# All apps share one budget.\n'
    show status
    (tour_of_two_devices)
    printf '\n# Your turn: tools/dev run -- put greeting hello\n'
}

describe 'run' 'Start a private bus and daemon, and show the cache at work'
describe 'run -- COMMAND...' 'Run an objectcachectl command against that private store'
command_run() {
    [[ ${1-} != -- ]] || shift
    need_packages "${build_packages[@]}"
    # A first run is about seeing the cache at work soon, so it does not wait for the optimiser.
    [[ -f $build_dir/build.ninja ]] || configure -DCMAKE_BUILD_TYPE=None
    # Only the tour starts a server.
    if (($#)); then compile objectcached objectcachectl; else compile objectcached objectcachectl objectcache-server; fi
    mkdir -p "$run_dir"
    exec 7>"$run_dir/change.lock" 8>"$run_dir/use.lock"
    flock 7
    flock -s 8
    trap leave_private_service EXIT
    start_private_service
    flock -u 7
    if (($#)); then "$build_dir/bin/objectcachectl" "$@" 7>&- 8>&-; else tour; fi
}
