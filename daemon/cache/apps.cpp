#include "cache/apps.hpp"

#include "base/text.hpp"
#include "digest/digest.hpp"
#include "protocol/limits.hpp"
#include "protocol/token.hpp"

#include <sodium.h>

#include <algorithm>

namespace objectcache::cache {
using base::hash_of; // Tokens are random, so a fast hash without a salt is as good as any.

Apps::Apps(store::Registry& registry) : registry_{registry} {
    if (sodium_init() < 0) throw Error{ErrorCode::Failed, "cannot start libsodium"};
    for (const store::Registration& registration : registry.apps()) adopt(registration);
}

App& Apps::authenticate(const Client& client, std::string_view token) {
    const auto found = protocol::is_token(token) ? by_token_hash_.find(hash_of(token)) : by_token_hash_.end();
    if (found == by_token_hash_.end() || found->second->registration().uid != client.uid)
        throw Error{ErrorCode::AccessDenied, "the token is unknown, revoked or another user's"};
    App& app = *found->second;
    app.clients.insert(client.name);
    return app;
}

void Apps::forget(const std::string& client) {
    for (const auto& entry : by_key_) {
        App& app = *entry.second;
        app.account_sessions.forget(client);
        if (app.clients.erase(client) != 0 && app.clients.empty() && app.generations.hot() == nullptr)
            app.generations.retire();
    }
}

bool Apps::make_room_for_hot_table(const App& app) {
    constexpr std::size_t most_tables = 16;
    std::size_t others = 0;
    App* unused = nullptr;
    for (const auto& [key, other] : by_key_) {
        if (other.get() == &app || other->generations.hot() == nullptr) continue;
        ++others;
        if (other->clients.empty()) unused = other.get();
    }
    if (others >= most_tables && unused != nullptr) unused->generations.retire();
    return others < most_tables || unused != nullptr;
}

App* Apps::find(store::AppKey key) const {
    const auto found = by_key_.find(key);
    return found == by_key_.end() ? nullptr : found->second.get();
}

App* Apps::find(std::uint32_t uid, std::string_view app_id) const {
    for (const auto& entry : by_key_) {
        const store::Registration& registration = entry.second->registration();
        if (registration.uid == uid && registration.app_id == app_id) return entry.second.get();
    }
    return nullptr;
}

bool Apps::has_token(const App& app, std::string_view token) {
    return app.registration().token_hash == hash_of(token);
}

std::string Apps::hash_of_new(std::string_view token) const {
    if (!protocol::is_token(token))
        throw Error{ErrorCode::InvalidArgument, "a token is 32 random bytes, as 64 lower-case hexadecimal digits"};
    std::string hash = hash_of(token);
    if (by_token_hash_.contains(hash))
        throw Error{ErrorCode::AccessDenied, "the token is in use already; make a new random one"};
    return hash;
}

App& Apps::add(store::Registration registration, std::string_view token) {
    App* earlier = find(registration.uid, registration.app_id);
    const auto others = std::count_if(by_key_.begin(), by_key_.end(), [&](const auto& entry) {
        return entry.second.get() != earlier && entry.second->registration().uid == registration.uid;
    });
    base::check_count("apps per user", static_cast<std::size_t>(others) + 1, protocol::max_apps_per_user);

    registration.token_hash = hash_of_new(token);
    registration.key = registry_.add(registration);
    if (earlier != nullptr) drop(*earlier);
    return adopt(registration);
}

void Apps::set_token(App& app, std::string_view token, std::optional<Time> reset) {
    store::Registration next = app.registration();
    const std::string old_hash = std::exchange(next.token_hash, hash_of_new(token));
    if (reset) next.token_reset = reset;
    app.update(next);
    by_token_hash_.erase(old_hash);
    by_token_hash_[next.token_hash] = &app;
    app.generations.retire();
    app.clients.clear();
}

void Apps::remove(App& app) {
    registry_.remove(app.key());
    drop(app);
}

App& Apps::adopt(const store::Registration& registration) {
    App& app = *(by_key_[registration.key] = std::make_shared<App>(registry_, registration));
    by_token_hash_[registration.token_hash] = &app;
    return app;
}

void Apps::drop(App& app) {
    app.removed = true;
    app.generations.retire();
    by_token_hash_.erase(app.registration().token_hash);
    by_key_.erase(app.key());
}

} // namespace objectcache::cache
