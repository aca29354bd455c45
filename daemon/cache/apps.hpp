#pragma once

#include "cache/app.hpp"

#include <unordered_map>

namespace objectcache::cache {

/// All registered apps, and the tokens that lead to them.
class Apps {
public:
    using Map = std::map<store::AppKey, std::shared_ptr<App>>;

    explicit Apps(store::Registry& registry);

    /// The app that `token` belongs to. Throws AccessDenied, also if it is another user's.
    App& authenticate(const Client& client, std::string_view token);
    void forget(const std::string& client);
    /// Only a few apps have a hot table. One outlasts its app's last process, until another app needs its place.
    [[nodiscard]] bool make_room_for_hot_table(const App& app);

    [[nodiscard]] const Map& all() const { return by_key_; }
    [[nodiscard]] App* find(store::AppKey key) const;
    [[nodiscard]] App* find(std::uint32_t uid, std::string_view app_id) const;
    [[nodiscard]] static bool has_token(const App& app, std::string_view token);

    /// Registers an app. An earlier one of the same user and id becomes `removed`.
    App& add(store::Registration registration, std::string_view token);
    /// `reset` is the time, if the old token was not shown.
    void set_token(App& app, std::string_view token, std::optional<Time> reset);
    void remove(App& app);

private:
    [[nodiscard]] std::string hash_of_new(std::string_view token) const;
    App& adopt(const store::Registration& registration);
    void drop(App& app);

    store::Registry& registry_;
    Map by_key_;
    std::unordered_map<std::string, App*> by_token_hash_;
};

} // namespace objectcache::cache
