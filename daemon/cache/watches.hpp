#pragma once

#include "cache/app.hpp"
#include "rule_syntax/pattern.hpp"

#include <functional>

namespace objectcache::cache {

/// Who wants to hear of changes to which app's objects.
class Watches {
public:
    /// Gets the event's name, which is an Event::Kind's or "revoked".
    using Listener = std::function<void(std::string_view kind, const std::string& id, Version version)>;

    /// Replaces the client's watch of the same number.
    void add(const App& app, const Client& client, std::string_view account, std::uint32_t number,
             std::string_view pattern, Listener listener);
    void remove(const App& app, const Client& client, std::uint32_t number);
    void forget(const std::string& client);
    /// Ends all of an app's watches, and tells them.
    void revoke(const App& app);

    /// An event reaches the watches of its stored id's account. One without an id reaches every watch of the app.
    void announce(const App& app, Event::Kind kind, const std::string& id = {}, Version version = 0) const;
    /// An event about an account, whose name is its id. It reaches that account's watches and those without one.
    void announce_account(const App& app, Event::Kind kind, const std::string& account) const;

private:
    struct Watch {
        std::string account;
        rules::Pattern pattern;
        Listener listener;
    };
    using Key = std::pair<std::string, std::uint32_t>;

    std::map<store::AppKey, std::map<Key, Watch>> watches_;
};

} // namespace objectcache::cache
