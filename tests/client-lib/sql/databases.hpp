#pragma once

#include "support/served.hpp"

#include <objectcache/sql/connection.hpp>

#include <algorithm>
#include <cstdlib>

namespace objectcache::testing {

/// One for each run of the tests, since it takes seconds to make.
inline MariaDb& mariadb() {
    static MariaDb server;
    return server;
}

/// Whether that is Oracle's MySQL instead.
inline bool is_oracles() {
    return std::getenv("OBJECTCACHE_TEST_MYSQLD") != nullptr;
}

/// Its columns and rows, with each value's type.
inline std::string dump(const sql::ResultSet& result, bool in_order = true) {
    Strings rows;
    for (const sql::Row row : result) {
        std::string& text = rows.emplace_back();
        for (std::size_t i = 0; i < result.columns().size(); ++i)
            text += "nirdtb"[static_cast<int>(row[i].type())] + (":" + row[i].to_string()) + " ";
    }
    if (!in_order) std::sort(rows.begin(), rows.end());
    std::string text;
    for (const sql::Column& column : result.columns()) text += column.name + " " + column.type + ", ";
    for (const std::string& row : rows) text += "\n" + row;
    return text;
}

/// A new, empty database of either kind, with a service to cache it.
struct Databases : Served {
    explicit Databases(sql::Dialect dialect) : mysql{dialect == sql::Dialect::MySql} {}

    std::string make_database() {
        static int count = 0;
        name = "d" + std::to_string(++count);
        if (!mysql) return "sqlite:" + folder() / name;
        sql::Connection{unrelated, mariadb().dsn("")}.execute("CREATE DATABASE " + name);
        return mariadb().dsn(name);
    }

    sql::Connection connect(Cache& through, sql::ConnectionOptions options = {}) const {
        if (!mysql) options.setup.emplace_back("PRAGMA foreign_keys = ON");
        if (!mysql) options.setup.emplace_back("PRAGMA synchronous = OFF");
        return {through, dsn, std::move(options)};
    }
    sql::Connection connect(const std::string& strategy) {
        return connect(cache, {.strategy = sql::cache_strategy(strategy)});
    }

    void run(const Strings& statements) {
        for (const std::string& statement : statements) db.execute(statement);
    }

    /// What the database says now.
    std::string live(const std::string& query, const std::vector<sql::Value>& parameters = {}) {
        return dump(outsider.execute(query, parameters));
    }

    /// Whether the cache answers. Either way, the answer must be the database's.
    bool hits(sql::Connection& connection, const std::string& query,
              const std::vector<sql::Value>& parameters = {}) {
        const sql::ResultSet result = connection.execute(query, parameters);
        INFO(query);
        CHECK(dump(result) == live(query, parameters));
        return result.source() == sql::ResultSource::Cache;
    }
    bool hits(const std::string& query, const std::vector<sql::Value>& parameters = {}) {
        return hits(db, query, parameters);
    }
    bool is_cached(const std::string& query) { return hits(query), hits(query); }

    const bool mysql;
    Cache unrelated = open("unrelated");
    std::string name;
    std::string dsn = make_database();
    sql::Connection db = connect(cache);
    /// Another app, which keeps nothing.
    sql::Connection outsider = connect(unrelated, {.largest_result = 0});
};

} // namespace objectcache::testing

#define ON_BOTH(name)                                                                                              \
    Databases name{GENERATE(objectcache::sql::Dialect::Sqlite, objectcache::sql::Dialect::MySql)};                 \
    INFO(name.dsn)
