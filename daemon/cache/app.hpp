#pragma once

#include "cache/account_sessions.hpp"
#include "cache/admissions.hpp"
#include "cache/generations.hpp"
#include "rules/rule_set.hpp"
#include "store/metadata_tables.hpp"
#include "store/registry.hpp"

#include <set>

namespace objectcache::cache {

class Upstream;

/// One connection to the daemon.
struct Client {
    std::string name;
    std::uint32_t uid = 0;
};

/// One app of one user. Work that finishes later holds on to it, and finds it `removed` if need be.
class App : public std::enable_shared_from_this<App> {
public:
    App(store::Registry& registry, store::Registration registration);

    [[nodiscard]] store::AppKey key() const { return registration_.key; }
    [[nodiscard]] const store::Registration& registration() const { return registration_; }
    /// Saves a changed registration, and takes it on if that worked.
    void update(const store::Registration& changed);

    [[nodiscard]] const rules::RuleSet& rules();
    /// Saves and takes on `changed`, which differs in its order or in the rule for `pattern`.
    void set_rules(rules::RuleSet changed, const std::optional<std::string>& pattern, bool affects_objects);

    [[nodiscard]] Version last_version() const { return last_version_; }
    /// Versions are reserved in the registry in blocks, so none is reused even if the content is lost.
    [[nodiscard]] Version next_version();
    void return_unused_versions();

    Generations generations;
    Admissions admissions;
    AccountSessions account_sessions;
    store::AppStats stats;
    store::AppStats saved_stats;
    std::set<std::string, std::less<>> clients; ///< The connections that have shown its token.
    Upstream* upstream = nullptr;               ///< Null while it has no server.
    bool removed = false;
    bool shows_fetches = false; ///< The daemon must see each one, so none is answered warm.

private:
    store::Registry& registry_;
    store::Registration registration_;
    std::optional<rules::RuleSet> rules_;
    Version last_version_;
};

} // namespace objectcache::cache
