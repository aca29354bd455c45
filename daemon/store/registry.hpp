#pragma once

#include "store/database.hpp"
#include "store/directory.hpp"
#include "store/record.hpp"

namespace objectcache::store {

/// An app's update server.
struct ServerBinding {
    std::string url{};        ///< Empty if it has none.
    std::string credential{}; ///< Sealed.
    std::string ca_certificates{};
    std::string account{}; ///< Whose objects the app is shown; empty for nobody's. It outlasts `url`.

    [[nodiscard]] bool bound() const { return !url.empty(); }
    /// The line protocol only reads.
    [[nodiscard]] bool takes_changes() const { return url.starts_with("http"); }
};

struct Registration {
    AppKey key = 0;
    std::uint32_t uid = 0;
    std::string app_id{};
    std::string token_hash{};
    std::optional<Time> token_reset{};
    Version version_ceiling = 0; ///< No version above this has been given out.
    RuleOrder rule_order = RuleOrder::PatternLength;
    std::uint64_t rules_revision = 0; ///< Grows with each rule change that affects stored objects.
    std::optional<std::uint64_t> quota{};
    ServerBinding server{};
};

/// The durable database of apps, their rules and their servers. Each change is on disk when it returns,
/// and one that throws has changed nothing.
class Registry {
public:
    /// Opens, creates or migrates it. A damaged one is renamed, reported in the log, and replaced by an empty one.
    Registry(const Directory& directory, const Schema& schema);
    Registry(const Registry&) = delete;
    Registry& operator=(const Registry&) = delete;

    /// Random, and the same for as long as the registrations exist.
    [[nodiscard]] const std::string& store_id() const { return store_id_; }
    /// The same, but it never leaves the daemon.
    [[nodiscard]] const std::string& secret() const { return secret_; }
    [[nodiscard]] std::uint64_t disk_bytes() const;

    [[nodiscard]] std::vector<Registration> apps();
    /// Returns the app's new key. An app of the same user and id is removed, with its rules.
    AppKey add(const Registration& app);
    void update(const Registration& app);
    void remove(AppKey app);

    [[nodiscard]] std::vector<Rule> rules(AppKey app);
    /// Sets a rule, or with no `options` removes it, and updates `app` in the same step.
    void set_rule(const Registration& app, const std::string& pattern, const RuleOptions* options);

    [[nodiscard]] Database& database() { return db_; }

private:
    void open(const Schema& schema);
    void write(const Registration& app);

    const Directory& directory_;
    Database db_;
    std::string store_id_;
    std::string secret_;
};

} // namespace objectcache::store
