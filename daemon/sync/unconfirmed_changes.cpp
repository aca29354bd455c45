// What UserData does with changes that were made under a credential which no server had accepted when the app
// replaced it. That may have been a typing mistake of the next user's, or somebody else's credential.

#include "protocol/token.hpp"
#include "sync/user_data.hpp"

#include <algorithm>
#include <utility>

namespace objectcache::sync {

using store::SyncProgress;

std::string UserData::credential_in(const cache::App& app, const std::string& sealed) const {
    return seal_.open(sealed, credential_context(app)).value_or("");
}

UserData::Step UserData::hide_unconfirmed(cache::App& app, const store::ServerBinding& next) {
    const store::ServerBinding& server = app.registration().server;
    const std::string last = credential_in(app, server.credential);
    const bool is_first = !has_users(app);
    if (last == credential_in(app, next.credential) || (is_first && !server.bound())) return [] { return true; };
    SyncProgress user{.latest = false,
                      .account = "unconfirmed " + seal_.digest(last),
                      .user = user_in(last),
                      .url = server.url,
                      .credential = seal_.digest(last),
                      .unconfirmed = server.credential,
                      .adoption = is_first ? Adoption::Own : Adoption::None};
    // After a log-out there is no credential, and so nothing that could tell whose they are.
    if (!server.bound()) user.credential.clear();
    forget_users_without_data(app);
    if (!outbox_.has_hidden(app.key(), user.account)) outbox_.save(app.key(), user);
    if (is_first) return hidden_.hide_changes(app, user.account);
    return in_turn({hidden_.hide_objects(app, user.account, false), hidden_.hide_changes(app, user.account)});
}

bool UserData::is_current(cache::App& app, const SyncProgress& user) {
    const store::ServerBinding& server = app.registration().server;
    if (user.unconfirmed.empty()) return user.account == server.account;
    if (user.credential == seal_.digest(credential_in(app, server.credential))) return true;
    // A revoked credential has the id by which the server knows its user, and so do most mistyped ones.
    return !server.account.empty() && !user.user.empty() && user.user == latest(app).user;
}

std::vector<SyncProgress> UserData::earlier_users(const cache::App& app) {
    std::vector<SyncProgress> users = outbox_.users(app.key());
    std::erase_if(users, [](const SyncProgress& user) { return user.latest; });
    return users;
}

void UserData::withhold(const cache::App& app, SyncProgress unconfirmed) {
    if (std::exchange(unconfirmed.adoption, Adoption::None) != Adoption::None) outbox_.save(app.key(), unconfirmed);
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
