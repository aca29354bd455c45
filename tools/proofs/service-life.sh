# shellcheck shell=bash disable=SC2154 # service-words.sh sets the names.
# Checks of the daemon's life under systemd.

a_call_activates_the_service() {
    prints inactive property ActiveState
    as alice objectcachectl put greeting 'from alice'
    prints active property ActiveState
    prints Serving property StatusText
    prints 'from alice' as alice objectcachectl get greeting

    # Large objects travel as descriptors, in both directions through the sandbox.
    head -c 20M /dev/urandom >/home/alice/large
    as alice objectcachectl put large --file /home/alice/large
    as alice objectcachectl get large | cmp - /home/alice/large
}

the_daemon_runs_in_its_sandbox() {
    local process score
    process=/proc/$(property MainPID)
    prints objectcache stat -c %U "$process"
    exits 0 $'CapBnd:\t0+\n.*NoNewPrivs:\t1\nSeccomp:\t2' cat "$process/status"
    exits 1 'Read-only file system' touch "$process/root/etc/written"
    prints '' ls "$process/root/home"
    cmp /proc/sys/kernel/random/boot_id "$process/root/proc/sys/kernel/random/boot_id"
    prints 'objectcache 700' stat -c '%U %a' /var/lib/objectcache
    prints '' systemd-analyze verify --man=no "$unit"
    score=$(systemd-analyze security --threshold=20 "$unit")
    note "${score##*$'\n'}"
}

a_restart_keeps_the_objects() {
    local before
    before=$(property MainPID)
    systemctl restart "$unit"
    ! property_is MainPID "$before" || fail "the process is still the same"
    prints 'from alice' as alice objectcachectl get greeting
    as alice objectcachectl get large | cmp - /home/alice/large
    systemctl stop "$unit"
    prints success property Result
    prints 0 property ExecMainStatus
    systemctl start "$unit"
}

a_reload_applies_a_good_file() {
    local before
    before=$(property MainPID)
    ! budget_is $((96 << 20)) || fail "the budget is 96M before it was set"
    set_config '[Cache]' 'MaxSize=96M'
    systemctl reload "$unit"
    eventually budget_is $((96 << 20))
    prints "$before" property MainPID
}

a_reload_refuses_a_bad_file() {
    local before
    before=$(property MainPID)
    set_config '[Cache]' 'MaxSize=128M' 'Policy=guess'
    exits 1 'failed' systemctl reload "$unit"
    eventually journal_has 'proof.conf:3: Policy'
    # The signal alone passes no check, and the daemon refuses the file itself.
    kill -HUP "$before"
    eventually journal_has 'keeping the settings'
    budget_is $((96 << 20)) || fail "the budget has changed"
    prints "$before" property MainPID
    set_config
    systemctl reload "$unit"
}

the_journal_has_priorities() {
    journal_has '^serving the store' PRIORITY=6 || fail "the start is not logged as information"
    journal_has '^keeping the settings' PRIORITY=3 || fail "the bad reload is not logged as an error"
    journal_has '^/etc/objectcache/.*proof.conf:3: ' PRIORITY=3 || fail "the mistake is not logged as an error"
}

the_watchdog_spares_a_busy_and_an_idle_daemon() {
    mkdir -p "/run/systemd/system/$unit.d"
    printf '%s\n' '[Service]' 'WatchdogSec=4s' 'LimitCORE=0' >"/run/systemd/system/$unit.d/proof.conf"
    systemctl daemon-reload
    systemctl restart "$unit"
    local before switches deadline=$((SECONDS + 9))
    before=$(property MainPID)
    while ((SECONDS < deadline)); do
        as alice objectcachectl stat greeting >/dev/null
        sleep 0.2
    done
    prints 4s property WatchdogUSec

    eventually property_is WatchdogUSec 0
    sleep 1
    switches=$(cat "/proc/$before/task/"*/status | grep ctxt_switches)
    sleep 10
    prints "$before" property MainPID
    [[ $(cat "/proc/$before/task/"*/status | grep ctxt_switches) == "$switches" ]] || fail "the idle daemon woke up"
    note "no wake-up in 10 idle seconds, with WatchdogSec=4s"
}

the_watchdog_kills_a_frozen_daemon() {
    local before
    before=$(property MainPID)
    as alice objectcachectl stat greeting >/dev/null
    kill -STOP "$before"
    eventually journal_has 'Watchdog timeout'
    eventually property_is NRestarts 1
    eventually property_is ActiveState active
    [[ ! -d /proc/$before ]] || fail "the frozen process is still there"
    prints 'from alice' as alice objectcachectl get greeting
    rm -r "/run/systemd/system/$unit.d"
    systemctl daemon-reload
}

an_idle_daemon_leaves_and_comes_back() {
    set_config '[Cache]' 'IdleExit=2s'
    systemctl restart "$unit"
    eventually property_is ActiveState inactive
    prints success property Result
    prints 'from alice' as alice objectcachectl get greeting

    # A call that is already waiting when the idle time runs out.
    local token process caller
    token=$(as alice objectcachectl token show)
    process=$(property MainPID)
    eventually property_is WatchdogUSec 0
    kill -STOP "$process"
    sleep 2.5
    call alice Put 'ssaya{sv}' "$token" late 2 111 107 0 >/dev/null &
    caller=$!
    sleep 0.5
    kill -CONT "$process"
    wait "$caller" || fail "the waiting call was lost"
    prints ok as alice objectcachectl get late
    set_config
    systemctl restart "$unit"
}

# SIGTERM takes the same way out as idleness, and can be had in the middle of a stream of calls.
no_call_is_lost_while_the_daemon_leaves() {
    local token before writer writers=() exits=10 calls
    token=$(as alice objectcachectl token show)
    before=$(starts)
    for writer in a b c; do
        (
            for ((count = 0; ; count++)); do
                [[ ! -e /run/enough ]] || break
                call alice Put 'ssaya{sv}' "$token" "stream.$writer.$count" 1 120 0 >/dev/null
                echo "stream.$writer.$count" >>/run/sent
            done
        ) &
        writers+=($!)
    done
    local round process
    for ((round = 0; round < exits; round++)); do
        sleep 0.7
        eventually property_is ActiveState active
        process=$(property MainPID)
        kill -TERM "$process"
        eventually test ! -d "/proc/$process"
    done
    touch /run/enough
    for writer in "${writers[@]}"; do wait "$writer" || fail "a call failed"; done
    diff <(sort /run/sent) <(as alice objectcachectl ls '^stream\.' | sort)
    prints $((before + exits)) starts
    calls=$(wc -l </run/sent)
    ((calls > exits)) || fail "only $calls calls were made"
    note "$calls puts across $exits exits, all answered and stored"
}
