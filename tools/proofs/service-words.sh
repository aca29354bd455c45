# shellcheck shell=bash
# The words in which the checks of `service` are written.

name=org.objectcache.Cache1
path=/org/objectcache/Cache1
unit=objectcached.service

fail() {
    printf '%s\n' "$*" >&2
    exit 1
}

note() { printf '    %s\n' "$*"; }

# Usage: as USER COMMAND...
as() {
    setpriv --reuid "$1" --regid "$1" --init-groups --reset-env \
        env XDG_RUNTIME_DIR="/run/user/$(id -u "$1")" "${@:2}"
}

# Usage: prints TEXT COMMAND...
prints() {
    local output
    output=$("${@:2}") || fail "${*:2}: exit code $?"
    [[ $output == "$1" ]] || fail "${*:2}: printed '$output', not '$1'"
}

# Usage: exits CODE REGEX COMMAND...
# The command must exit with the code, and its output and messages must match.
exits() {
    local output code=0
    output=$("${@:3}" 2>&1) || code=$?
    [[ $code == "$1" && $output =~ $2 ]] || fail "${*:3}: exit code $code and '$output', not $1 and /$2/"
}

eventually() {
    local deadline=$((SECONDS + 30))
    until "$@"; do
        ((SECONDS < deadline)) || fail "$*: still not so after 30 s"
        sleep 0.05
    done
}

property() { systemctl show --value --property "$1" "$unit"; }
property_is() { [[ $(property "$1") == "$2" ]]; }

# Usage: journal_has REGEX [JOURNALCTL-OPTION...]
journal_has() { journalctl --quiet --unit "$unit" --grep "$1" "${@:2}" >/dev/null; }

starts() {
    journalctl --sync
    journalctl --quiet --unit "$unit" --grep 'serving the store' | wc -l
}

# Usage: call USER METHOD SIGNATURE ARGUMENT...
# A bare call, which unlike the library never tries again.
call() { as "$1" busctl call "$name" "$path" "$name.Objects" "${@:2}"; }

# Usage: set_config LINE...
set_config() { printf '%s\n' "$@" >/etc/objectcache/objectcached.conf.d/proof.conf; }

budget_is() { [[ $(as alice objectcachectl --json status) =~ \"budget\":\ *$1[^0-9] ]]; }
