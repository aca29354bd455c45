#!/bin/bash
# Stores and reads an object with busctl. Arguments show in the process list, so on a machine with
# other users, scripts should call objectcachectl, which keeps the token in its file.
set -euo pipefail

case ${OBJECTCACHE_BUS:-system} in
system) bus=--system ;;
session) bus=--user ;;
*) bus=--address=$OBJECTCACHE_BUS ;;
esac
name=org.objectcache.Cache1
on_bus() { busctl "$bus" "$1" $name /org/objectcache/Cache1 "$name.$2" "${@:3}"; }

# The token is saved before the daemon hears of it, so registering can be repeated at every start.
store=$(on_bus get-property Apps StoreId | cut -d '"' -f 2)
token_file=${XDG_STATE_HOME:-$HOME/.local/state}/objectcache/$store/org.example.Shell.token
if [[ ! -s $token_file ]]; then
    umask 077
    mkdir -p "${token_file%/*}"
    od -An -N32 -tx1 -v /dev/urandom | tr -d ' \n' >"$token_file"
fi
token=$(<"$token_file")
on_bus call Apps Register 'sa{sv}' org.example.Shell 1 token s "$token" >/dev/null

# busctl takes and prints an array as its length and then its bytes, in decimal.
read -ra bytes < <(printf 'hello from busctl' | od -An -v -tu1 -w1000)
on_bus call Objects Put 'ssaya{sv}' "$token" greeting ${#bytes[@]} "${bytes[@]}" 1 ttl u 3600 >/dev/null
read -ra reply < <(on_bus call Objects Get 'ssa{sv}' "$token" greeting 0)
printf '%b\n' "$(printf '\\x%02x' "${reply[@]:2:reply[1]}")"
