// What UserData does with changes that were made under a credential which the app replaced before any server had
// judged it. That may have been a typing mistake of the next user's, or somebody else's credential.

#include "protocol/token.hpp"
#include "sync/user_data.hpp"

#include <algorithm>

namespace objectcache::sync {

using store::SyncProgress;

std::string UserData::credential_in(const cache::App& app, const std::string& sealed) const {
    return seal_.open(sealed, credential_context(app)).value_or("");
}

UserData::Step UserData::hide_unconfirmed(cache::App& app, const store::ServerBinding& next) {
    const store::ServerBinding& server = app.registration().server;
    const std::string last = credential_in(app, server.credential);
    const std::string following = credential_in(app, next.credential);
    const store::OutboxCounts counts = outbox_.counts(app.key());
    if (counts.unsent + counts.conflicts == 0 || last == following ||
        (!user_in(last).empty() && user_in(last) == user_in(following)))
        return [] { return true; };
    SyncProgress user{.latest = false,
                      .account = "unconfirmed " + seal_.digest(last),
                      .url = server.url,
                      .credential = seal_.digest(last),
                      .unconfirmed = server.credential};
    forget_users_without_data(app);
    if (!outbox_.has_hidden(app.key(), user.account)) outbox_.save(app.key(), user);
    return hidden_.hide_changes(app, user.account);
}

std::optional<std::pair<SyncProgress, std::string>> UserData::next_unconfirmed(cache::App& app) {
    for (const SyncProgress& user : outbox_.users(app.key()))
        if (const std::string credential = credential_in(app, user.unconfirmed);
            !credential.empty() && user.url == app.registration().server.url)
            return std::pair{user, credential};
    return std::nullopt;
}

void UserData::confirm(cache::App& app, const SyncProgress& unconfirmed, const Identity& owner, Done done) {
    const auto make = [this, &app, unconfirmed, owner] {
        const std::vector<SyncProgress> users = outbox_.users(app.key());
        SyncProgress user{.latest = false, .device = protocol::random_hex(16), .bound = store_.wall()};
        take_identity(user, owner);
        outbox_.transaction([&] {
            outbox_.reassign(app.key(), unconfirmed.account, owner.account);
            outbox_.erase(unconfirmed);
            if (std::ranges::count(users, owner.account, &SyncProgress::account) == 0)
                outbox_.save(app.key(), user);
        });
        return reveal_own(app);
    };
    run(app, make, std::move(done));
}

} // namespace objectcache::sync
