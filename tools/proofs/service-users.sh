# shellcheck shell=bash disable=SC2154 # service-words.sh sets the names.
# Checks of who may do what.

two_users_cannot_see_each_others_data() {
    # Both use the app id "cli".
    exits 1 '' as bob objectcachectl get greeting
    prints '' as bob objectcachectl ls
    as bob objectcachectl put greeting 'from bob'
    prints 'from bob' as bob objectcachectl get greeting
    prints 'from alice' as alice objectcachectl get greeting

    local token status
    token=$(as alice objectcachectl token show)
    exits 0 '^aya' call alice Get 'ssa{sv}' "$token" greeting 0
    exits 1 'Access denied|token' call bob Get 'ssa{sv}' "$token" greeting 0
    exits 2 'Permission denied' as bob ls /var/lib/objectcache
    exits 2 'Permission denied' as bob ls /home/alice/.local/state/objectcache

    status=$(as bob objectcachectl --json status)
    prints "$(id -u bob)" grep -oP '"uid": *\K[0-9]+' <<<"$status"
}

an_ordinary_user_cannot_own_the_name() {
    local request=(busctl call org.freedesktop.DBus /org/freedesktop/DBus org.freedesktop.DBus RequestName su "$name" 4)
    systemctl stop "$unit"
    exits 1 'Access denied' as bob "${request[@]}"
    prints 'u 1' as objectcache "${request[@]}"
}

# "Without a password" is polkit's own verdict. A daemon that could not ask says something else.
polkit_refuses_an_ordinary_user() {
    local refusal='polkit did not allow org.objectcache'
    exits 3 "$refusal.view-all without a password" as bob objectcachectl admin status
    exits 3 "$refusal.manage without a password" as bob objectcachectl admin clear cli --user alice
    exits 3 "$refusal.manage without a password" as bob objectcachectl admin quota cli 1G
    exits 3 "$refusal.manage-own without a password" as bob objectcachectl admin reset-token cli
    prints 'from alice' as alice objectcachectl get greeting
    exits 0 'alice.*bob|bob.*alice' objectcachectl admin status
}

polkit_allows_what_a_rule_allows() {
    as bob objectcachectl --app org.example.Game put score 42
    cat >/etc/polkit-1/rules.d/50-objectcache.rules <<'END'
polkit.addRule(function (action, subject) {
    if (action.id.startsWith("org.objectcache.") && subject.user === "alice")
        return polkit.Result.YES;
});
END
    eventually as alice objectcachectl admin status >/dev/null 2>&1
    as alice objectcachectl admin clear org.example.Game --user bob >/dev/null 2>&1
    exits 1 '' as bob objectcachectl --app org.example.Game get score
    exits 3 'polkit did not allow' as bob objectcachectl admin status
    rm /etc/polkit-1/rules.d/50-objectcache.rules
}

the_user_service_has_its_own_store() {
    local ctl=(as alice env OBJECTCACHE_BUS=session objectcachectl) manager=(as alice systemctl --user)
    systemctl start "user@$(id -u alice).service"
    exits 3 '^inactive$' "${manager[@]}" is-active "$unit"
    exits 1 '' "${ctl[@]}" get greeting
    prints active "${manager[@]}" is-active "$unit"
    "${ctl[@]}" put greeting 'in the session'
    "${ctl[@]}" put large --file /home/alice/large
    "${manager[@]}" restart "$unit"
    prints 'in the session' "${ctl[@]}" get greeting
    "${ctl[@]}" get large | cmp - /home/alice/large
    prints 'from alice' as alice objectcachectl get greeting
    prints 'alice 700' stat -c '%U %a' /home/alice/.local/state/objectcached

    "${manager[@]}" reload "$unit"
    as alice mkdir -p /home/alice/.config/objectcache
    echo nonsense >/home/alice/.config/objectcache/objectcached.conf
    exits 1 failed "${manager[@]}" reload "$unit"
    systemctl stop "user@$(id -u alice).service"
}
