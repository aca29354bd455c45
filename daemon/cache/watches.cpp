#include "cache/watches.hpp"

#include "base/text.hpp"
#include "protocol/accounts.hpp"
#include "protocol/limits.hpp"

namespace objectcache::cache {

void Watches::add(const App& app, const Client& client, std::string_view account, std::uint32_t number,
                  std::string_view pattern, Listener listener) {
    Watch watch{std::string{account}, rules::Pattern{pattern}, std::move(listener)};
    auto& watches = watches_[app.key()];
    const Key key{client.name, number};
    if (!watches.contains(key))
        base::check_count("watches per app", watches.size() + 1, protocol::max_watches_per_app);
    watches.insert_or_assign(key, std::move(watch));
}

void Watches::remove(const App& app, const Client& client, std::uint32_t number) {
    watches_[app.key()].erase({client.name, number});
}

void Watches::forget(const std::string& client) {
    for (auto& app : watches_)
        std::erase_if(app.second, [&](const auto& watch) { return watch.first.first == client; });
    std::erase_if(watches_, [](const auto& app) { return app.second.empty(); });
}

void Watches::revoke(const App& app) {
    if (const auto ended = watches_.extract(app.key()))
        for (const auto& entry : ended.mapped()) entry.second.listener("revoked", {}, 0);
}

void Watches::announce(const App& app, Event::Kind kind, const std::string& id, Version version) const {
    const auto found = watches_.find(app.key());
    if (found == watches_.end()) return;
    const std::string bare{protocol::bare_id(id)};
    for (const auto& [key, watch] : found->second)
        if (id.empty() ||
            (watch.account == protocol::account_of(id) && (bare.empty() || watch.pattern.matches(bare))))
            watch.listener(to_string(kind), bare, version);
}

void Watches::announce_account(const App& app, Event::Kind kind, const std::string& account) const {
    const auto found = watches_.find(app.key());
    if (found == watches_.end()) return;
    for (const auto& [key, watch] : found->second)
        if (watch.account.empty() || watch.account == account) watch.listener(to_string(kind), account, 0);
}

} // namespace objectcache::cache
