# shellcheck shell=bash disable=SC2154 # tools/dev sets build_dir, and run.sh has the services.
# The second part of `tools/dev run`: an update server and two devices, in a folder that is removed after it.

start_tour_server() {
    : >server.log
    "$build_dir/bin/objectcache-server" serve --db server.db --listen "127.0.0.1:${server_port:-0}" 2>server.log &
    server_pid=$!
    until server_port=$(grep -oP 'listening on .*:\K\d+' server.log); do
        kill -0 "$server_pid" 2>/dev/null || die "the server did not start: $(<server.log)"
        sleep 0.02
    done
}

stop_tour_server() {
    [[ -n ${server_pid-} ]] || return 0
    kill "$server_pid" 2>/dev/null || true
    wait "$server_pid" || true
    server_pid=
}

# Makes the device named $1 the one that commands reach, and starts it if need be.
use_device() {
    run_dir=$PWD/$1
    mkdir -p "$run_dir"
    start_private_service
}

on_device() {
    use_device "$1"
    printf '%s' "$1"
    show "${@:2}"
}

end_tour_of_two_devices() {
    stop_tour_server
    for run_dir in "$PWD"/{phone,laptop}; do
        [[ ! -f $run_dir/bus.dir ]] || stop_private_service
    done
    rm -rf "$1"
}

tour_of_two_devices() {
    exec 7>&- 8>&-
    tour_dir=$(mktemp -d "$build_dir/tour.XXXXXX")
    cd "$tour_dir" || exit
    trap 'end_tour_of_two_devices "$tour_dir"' EXIT

    printf '\n# A phone and a laptop, each with its own daemon, share an update server.\n'
    printf '$ objectcache-server user add alice --app %s --db server.db > alice.txt\n' "$OBJECTCACHE_APP"
    "$build_dir/bin/objectcache-server" user add alice --app "$OBJECTCACHE_APP" --db server.db >alice.txt
    start_tour_server
    on_device phone server set "http://127.0.0.1:$server_port" --credential-file alice.txt
    on_device laptop server set "http://127.0.0.1:$server_port" --credential-file alice.txt

    printf '\n# The server is out of reach. The edit waits on the phone.\n'
    stop_tour_server
    on_device phone put note 'Written on the train'
    on_device phone pending

    printf '\n# The server is back, and the edit reaches the laptop.\n'
    start_tour_server
    on_device phone sync
    on_device laptop get note --online
    echo

    printf '\n# The laptop takes a snapshot, which needs no server from then on.\n'
    on_device laptop snapshot create trip note
    stop_tour_server
    on_device laptop hoard status
}
