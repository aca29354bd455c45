# shellcheck shell=bash disable=SC2154 # service and service-words.sh set the folders and names.
# Checks of installing, upgrading and removing.

quietly() {
    DEBIAN_FRONTEND=noninteractive "$@" >/run/apt.log 2>&1 || fail "$*: $(</run/apt.log)"
}

apt_installs_the_packages() {
    echo 'APT::Get::Assume-Yes "true";' >/etc/apt/apt.conf.d/90proof
    (cd "$packages" && quietly apt install ./objectcache*.deb)
    exits 0 'libsdbus-c\+\+2' dpkg-query --show --showformat "\${Depends}" objectcache
    exits 0 '/etc/objectcache/objectcached.conf ' dpkg-query --show --showformat "\${Conffiles}" objectcache
    prints '' ls -A /etc/objectcache/objectcached.conf.d
    exits 1 '^disabled$' systemctl is-enabled "$unit"
    ls /usr/share/man/{man1/objectcachectl.1,man5/objectcached.conf.5,"man5/$name.5",man8/objectcached.8}.gz \
        /usr/share/bash-completion/completions/objectcachectl /usr/share/zsh/vendor-completions/_objectcachectl \
        "/usr/share/dbus-1/interfaces/$name.Objects.xml" >/dev/null
}

a_program_builds_against_the_installed_library() {
    local flags
    read -ra flags < <(pkg-config --cflags --libs objectcache)
    g++ -std=c++20 -o /usr/local/bin/consumer "$here/consumer/main.cpp" "${flags[@]}"
    exits 0 'libobjectcache\.so\.0 => (/usr)?/lib/' ldd /usr/local/bin/consumer
    prints hello as alice consumer hello
    prints hello as alice objectcachectl --app org.example.Consumer get greeting
}

the_update_server_runs_from_its_unit() {
    local app=(objectcachectl --app org.example.Notes)
    exits 1 '^disabled$' systemctl is-enabled objectcache-server
    systemctl start objectcache-server
    runuser -u objectcache-server -- objectcache-server user add carol --app org.example.Notes \
        --db /var/lib/objectcache-server/server.db >/var/tmp/carol.txt
    as alice "${app[@]}" server set http://127.0.0.1:8470 --credential-file /var/tmp/carol.txt
    as bob "${app[@]}" server set http://127.0.0.1:8470 --credential-file /var/tmp/carol.txt
    systemctl stop objectcache-server
    as alice "${app[@]}" put note offline
    exits 4 '' as alice "${app[@]}" sync

    # As after a reboot: alice does not call, and her change is sent all the same.
    systemctl stop "$unit"
    systemctl start objectcache-server
    exits 0 objectcached-resume systemctl show --property Wants multi-user.target
    systemctl start objectcached-resume
    eventually property_is ActiveState active
    eventually as bob "${app[@]}" get note --online >/dev/null
    prints offline as bob "${app[@]}" get note
    as alice "${app[@]}" sync >/dev/null
    as alice "${app[@]}" server rm
    as bob "${app[@]}" server rm
}

an_upgrade_keeps_the_store() {
    # The same packages under a later version.
    local package version before
    version=$(dpkg-query --show --showformat "\${Version}" objectcache)
    mkdir /var/tmp/later
    for package in "$packages"/*.deb; do
        dpkg-deb --raw-extract "$package" /var/tmp/unpacked
        sed -i -e "s/^Version: .*/&+later/" -e "s/(= $version)/(= $version+later)/g" /var/tmp/unpacked/DEBIAN/control
        dpkg-deb -Znone --build /var/tmp/unpacked /var/tmp/later >/dev/null
        rm -r /var/tmp/unpacked
    done

    printf '%s\n' '[Cache]' 'MaxSize=200M' >/etc/objectcache/objectcached.conf
    systemctl start "$unit"
    before=$(property MainPID)
    (cd /var/tmp/later && quietly apt install ./objectcache*.deb)
    prints "$version+later" dpkg-query --show --showformat "\${Version}" objectcache
    prints active property ActiveState
    ! property_is MainPID "$before" || fail "the old daemon is still running"
    prints 'from alice' as alice objectcachectl get greeting
    as alice objectcachectl get large | cmp - /home/alice/large
    budget_is $((200 << 20)) || fail "the edited configuration was lost"
}

a_removal_keeps_the_store() {
    local before
    before=$(property MainPID)
    quietly apt remove objectcache
    [[ ! -d /proc/$before ]] || fail "the daemon is still running"
    exits 4 'not found on any bus' as alice consumer hello
    (cd /var/tmp/later && quietly apt install ./objectcache*.deb)
    prints 'from bob' as bob objectcachectl get greeting
}

a_purge_removes_the_store() {
    local before
    before=$(property MainPID)
    rm /etc/objectcache/objectcached.conf.d/proof.conf
    quietly apt purge objectcache objectcache-lib0 objectcache-model0 objectcache-sql0 objectcache-dev objectcache-server
    [[ ! -d /proc/$before ]] || fail "the daemon is still running"
    # The server's database may be the only copy of what it holds.
    rm /var/lib/objectcache-server/server.db
    rm -r /var/lib/objectcache-server
    prints '' find /etc /usr /var/lib -xdev -iname '*objectcache*'

    # Tokens of the old store are in nobody's way.
    (cd "$packages" && quietly apt install ./objectcache*.deb)
    exits 1 '' as alice objectcachectl get greeting
    as alice objectcachectl put greeting again
}
