#include "store/registry.hpp"

#include "protocol/token.hpp"
#include "store/set_aside.hpp"

#include <fmt/core.h>

namespace objectcache::store {
namespace {

constexpr const char* registry_file = "registry.db";
constexpr const char* registry_log = "registry.db-wal";

} // namespace

Registry::Registry(const Directory& directory, const Schema& schema) : directory_{directory} {
    open_or_set_aside(directory, db_, {registry_log, registry_file}, "apps must register again",
                      [&] { open(schema); });
}

void Registry::open(const Schema& schema) {
    const std::string path = directory_.path_of(registry_file);
    db_.open(path, schema,
             fmt::format("INSERT INTO store(id, secret) VALUES ('{}', '{}')", protocol::make_store_id(),
                         protocol::make_token()));
    db_.script("PRAGMA cache_size = -256; PRAGMA wal_autocheckpoint = 32; PRAGMA journal_size_limit = 196608");
    if (Rows rows = db_.query("SELECT id, secret FROM store, pragma_integrity_check WHERE integrity_check = 'ok'");
        rows.next()) {
        store_id_ = rows.text();
        secret_ = rows.text();
    }
    if (!protocol::is_store_id(store_id_) || !protocol::is_token(secret_))
        throw StorageError{ErrorCode::Failed, path + " is damaged", true};
    db_.migrate(schema);
    db_.script("PRAGMA foreign_keys = ON"); // Only now, or a step that rebuilds `apps` would delete all rules.
}

std::uint64_t Registry::disk_bytes() const {
    return directory_.space_of(registry_file);
}

std::vector<Registration> Registry::apps() {
    std::vector<Registration> apps;
    Rows rows = db_.query("SELECT key, uid, app_id, token_hash, token_reset, version_ceiling, rule_order, "
                          "rules_revision, quota, server, credential, ca_certificates, account FROM apps");
    while (rows.next()) {
        Registration& app = apps.emplace_back();
        app.key = rows.integer<AppKey>();
        app.uid = rows.integer<std::uint32_t>();
        app.app_id = rows.text();
        app.token_hash = rows.text();
        if (!rows.skip_null()) app.token_reset = rows.time<Time>();
        app.version_ceiling = rows.integer<Version>();
        app.rule_order = rows.integer<RuleOrder>();
        app.rules_revision = rows.integer<std::uint64_t>();
        if (!rows.skip_null()) app.quota = rows.integer<std::uint64_t>();
        for (std::string* field :
             {&app.server.url, &app.server.credential, &app.server.ca_certificates, &app.server.account})
            *field = rows.text();
    }
    return apps;
}

AppKey Registry::add(const Registration& app) {
    Registration added = app;
    db_.transaction([&] {
        db_.run("DELETE FROM apps WHERE uid = ? AND app_id = ?", app.uid, app.app_id);
        db_.run("INSERT INTO apps(uid, app_id) VALUES (?, ?)", app.uid, app.app_id);
        added.key = static_cast<AppKey>(db_.number("SELECT last_insert_rowid()"));
        write(added);
    });
    return added.key;
}

void Registry::write(const Registration& app) {
    db_.run(
        "UPDATE apps SET token_hash = ?, token_reset = ?, version_ceiling = ?, rule_order = ?, "
        "rules_revision = ?, quota = ?, server = ?, credential = ?, ca_certificates = ?, account = ? WHERE key = ?",
        Blob{app.token_hash}, app.token_reset, app.version_ceiling, app.rule_order, app.rules_revision, app.quota,
        app.server.url, Blob{app.server.credential}, app.server.ca_certificates, app.server.account, app.key);
}

void Registry::update(const Registration& app) {
    db_.transaction([&] { write(app); });
}

void Registry::remove(AppKey app) {
    db_.transaction([&] {
        db_.run("DELETE FROM apps WHERE key = ?", app);
        db_.run("PRAGMA incremental_vacuum");
    });
}

std::vector<Rule> Registry::rules(AppKey app) {
    std::vector<Rule> rules;
    db_.transaction([&] {
        Rows rows = db_.query("SELECT pattern, name, value FROM rules LEFT JOIN rule_options ON rule = key "
                              "WHERE app = ? ORDER BY pattern",
                              app);
        while (rows.next()) {
            const std::string_view pattern = rows.text();
            if (rules.empty() || rules.back().pattern != pattern) rules.push_back({std::string{pattern}});
            if (rows.skip_null()) continue;
            std::string& value = rules.back().options[std::string{rows.text()}];
            value = rows.text();
        }
    });
    return rules;
}

void Registry::set_rule(const Registration& app, const std::string& pattern, const RuleOptions* options) {
    db_.transaction([&] {
        write(app);
        db_.run("DELETE FROM rules WHERE app = ? AND pattern = ?", app.key, pattern);
        if (options == nullptr) {
            db_.run("PRAGMA incremental_vacuum");
            return;
        }
        db_.run("INSERT INTO rules(app, pattern) VALUES (?, ?)", app.key, pattern);
        const std::int64_t rule = db_.number("SELECT last_insert_rowid()");
        for (const auto& [name, value] : *options)
            db_.run("INSERT INTO rule_options(rule, name, value) VALUES (?, ?, ?)", rule, name, value);
    });
}

} // namespace objectcache::store
