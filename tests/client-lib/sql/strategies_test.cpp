#include "databases.hpp"

#include <systemd/sd-bus.h>

using namespace objectcache;
using namespace objectcache::sql;
using namespace objectcache::testing;

namespace {

void make_table(Databases& on) {
    on.run({std::string{"CREATE TABLE t (id INTEGER PRIMARY KEY, a INT, b VARCHAR(9), price DECIMAL(6,2), folded "
                        "VARCHAR(9) COLLATE "} +
                (on.mysql ? "utf8mb4_general_ci" : "NOCASE") + ", day DATE)" +
                (on.mysql ? " COLLATE utf8mb4_bin" : ""),
            "INSERT INTO t VALUES (1, 5, 'x', 9.99, 'a', '2024-01-31'), (2, NULL, 'y', 10, 'A', '2024-02-01'), (3, "
            "7, NULL, -0.5, 'b', NULL), "
            "(4, 5, 'X', 20.25, NULL, '2023-12-31')"});
}

/// Counts the calls to the daemon that want an answer.
class Monitor {
public:
    explicit Monitor(const std::string& address) {
        sd_bus_new(&bus_);
        sd_bus_set_address(bus_, address.c_str());
        sd_bus_set_bus_client(bus_, 1);
        sd_bus_set_monitor(bus_, 1);
        sd_bus_start(bus_);
        REQUIRE(sd_bus_call_method(bus_, "org.freedesktop.DBus", "/org/freedesktop/DBus",
                                   "org.freedesktop.DBus.Monitoring", "BecomeMonitor", nullptr, nullptr, "asu", 1,
                                   "type='method_call',path='/org/objectcache/Cache1'", 0) >= 0);
    }
    Monitor(const Monitor&) = delete;
    Monitor& operator=(const Monitor&) = delete;
    ~Monitor() { sd_bus_close_unref(bus_); }

    /// Since the last time. A call of status() marks the end.
    int round_trips(Cache& cache) {
        (void)cache.status();
        for (int count = 0;;) {
            sd_bus_message* message = nullptr;
            if (sd_bus_process(bus_, &message) == 0) sd_bus_wait(bus_, UINT64_MAX);
            const bool is_end = message != nullptr && sd_bus_message_is_method_call(message, nullptr, "Status") > 0;
            if (message != nullptr && !is_end && sd_bus_message_get_expect_reply(message) > 0) ++count;
            sd_bus_message_unref(message);
            if (is_end) return count;
        }
    }

private:
    sd_bus* bus_ = nullptr;
};

} // namespace

TEST_CASE("With `columns`, other columns of the same rows are a hit", "[strategies]") {
    ON_BOTH(on);
    make_table(on);
    Connection db = on.connect("columns");
    CHECK(!on.hits(db, "SELECT a FROM t WHERE id > ? OR b LIKE 'x%' ORDER BY id DESC", {1}));
    for (const char* columns : {"b AS x", "*", "t.day, `price` cost, B AS `odd name`, a, a, t.*", "a AS a"})
        CHECK(on.hits(
            db, std::string{"SELECT "} + columns + " FROM t\n WHERE id > ? /* */ OR b LIKE 'x%' ORDER BY id DESC;",
            {1}));
    CHECK(!on.hits(db, "SELECT a FROM t WHERE id > ? OR b LIKE 'x%' ORDER BY id DESC", {2}));
    CHECK_FAILS(db.execute("SELECT nope FROM t WHERE id > ? OR b LIKE 'x%' ORDER BY id DESC", {1}), InvalidArgument,
                "nope");
    CHECK_FAILS(db.execute("SELECT u.a FROM t WHERE id > ? OR b LIKE 'x%' ORDER BY id DESC", {1}), InvalidArgument,
                "u.a");
    CHECK(!on.hits("SELECT b AS x FROM t WHERE id > ? OR b LIKE 'x%' ORDER BY id DESC", {1}));
}

TEST_CASE("What a strategy cannot prove safe is cached as it stands", "[strategies]") {
    ON_BOTH(on);
    make_table(on);
    Connection db = on.connect(GENERATE("columns", "semantic"));
    for (const char* wide : {"SELECT * FROM t", "SELECT * FROM t ORDER BY id", "SELECT * FROM t ORDER BY 1",
                             "SELECT * FROM t ORDER BY a, id"})
        on.hits(db, wide);
    for (const char* query :
         {"SELECT DISTINCT a FROM t", "SELECT count(*) FROM t", "SELECT a FROM t GROUP BY a", "SELECT a + 1 FROM t",
          "SELECT NULL FROM t", "SELECT price FROM t ORDER BY 1", "SELECT price AS a FROM t ORDER BY a, id",
          "SELECT b AS id FROM t ORDER BY id", "SELECT A FROM t", "SELECT u.a FROM t JOIN t u ON u.id = t.id + 1",
          "SELECT t.a FROM t, t u", "SELECT a FROM t ORDER BY id LIMIT 2",
          "SELECT a FROM t WHERE id = 1 UNION SELECT a FROM t",
          on.mysql ? "SELECT _rowid FROM t" : "SELECT rowid FROM t"}) {
        CHECK(!on.hits(db, query));
        CHECK(on.hits(db, query));
    }
}

TEST_CASE("With `semantic`, a query within a cached one is answered by filtering", "[strategies]") {
    ON_BOTH(on);
    make_table(on);
    const auto after = [&](const std::string& cached, const std::string& asked,
                           const std::vector<Value>& parameters = {}) {
        on.cache.clear();
        on.connect("semantic").execute("SELECT id FROM t " + cached);
        Connection db = on.connect("semantic");
        return on.hits(db, "SELECT id, b AS x FROM t " + asked, parameters);
    };
    CHECK(after("", "WHERE a = 5"));
    CHECK(after("", "WHERE a IS NULL"));
    CHECK(after("", "WHERE b IN ('x', ?) AND (a <> 7)", {"y"}));
    CHECK(after("", "WHERE id > 1 ORDER BY a DESC, id"));
    CHECK(after("WHERE a > 4", "WHERE 5 < a"));
    CHECK(after("WHERE a > 5", "WHERE a > 5 AND id >= ?", {2}));
    CHECK(after("WHERE a IS NOT NULL ORDER BY id DESC", "WHERE a BETWEEN -1 AND 6 ORDER BY id DESC"));
    CHECK(after("WHERE a IN (5, 7)", "WHERE a = 7"));
    CHECK(after("WHERE a != 6", "WHERE a < 6"));
    CHECK(after("WHERE price <= 20.25", "WHERE price < 10.5 AND price > -1"));
    CHECK(after("WHERE folded = 'a'", "WHERE folded = 'a' AND id > 1"));
    if (on.mysql) CHECK(after("", "WHERE day >= '2024-01-31' AND price <> 9.990"));

    CHECK(!after("WHERE a > 5", "WHERE a >= 5"));
    CHECK(!after("WHERE a > 4", ""));
    CHECK(!after("WHERE a > 4", "WHERE id > 4"));
    CHECK(!after("WHERE a != 6", "WHERE a IS NULL"));
    CHECK(!after("", "WHERE folded = 'a'"));
    CHECK(!after("", "WHERE a = '5'"));
    CHECK(!after("", "WHERE b = 0"));
    CHECK(!after("", "WHERE a = ?", {nullptr}));
    CHECK(!after("", "WHERE a = 5 OR a = 7"));
    CHECK(!after("", "ORDER BY a"));
    CHECK(!after("ORDER BY id DESC", "WHERE a = 5"));
    CHECK(!after("", on.mysql ? "WHERE b = 'x '" : "WHERE price = 9.99"));
}

TEST_CASE("Filtering agrees with MySQL at the edges of each type, with and without an index", "[strategies]") {
    struct Edges {
        std::string type;
        std::string rows;
        std::vector<Value> constants;
    };
    const std::vector<Value> dates{"2024-01-31", "2024-01-31 00:00:00", "2024-01-31 10:00:00",
                                   "9999-12-31 23:59:59"};
    const std::vector<Value> texts{"", "a", "ab", "abc", "a b", "A", "~"};
    const std::vector<Edges> cases{
        {"TINYINT UNSIGNED", "(0), (1), (255)", {-1, 0, 255, 256, INT64_MIN, Value::decimal("1.0")}},
        {"BIGINT UNSIGNED",
         "(0), (9223372036854775807), (18446744073709551615)",
         {-1, INT64_MAX, UINT64_MAX, Value::decimal("18446744073709551616")}},
        {"BIGINT",
         "(-9223372036854775808), (-1), (9223372036854775807)",
         {INT64_MIN, INT64_MAX, UINT64_MAX, Value::decimal("-9223372036854775809")}},
        {"DECIMAL(3,1)", "(-99.9), (0), (99.9)", {-100, 0, 100, Value::decimal("99.90"), Value::decimal("100.1")}},
        {"DOUBLE", "(0.1), (9007199254740992), (-1e300)", {0.1, 9007199254740993, Value::decimal("0.1"), -1e300}},
        {"DATE", "('2024-01-30'), ('2024-01-31'), ('2024-02-01')", dates},
        {"DATETIME", "('2024-01-31'), ('2024-01-31 10:00:00'), ('2024-02-01')", dates},
        {"VARCHAR(2) COLLATE utf8mb4_bin", "(''), ('a'), ('ab'), ('B')", texts},
        {"VARBINARY(2)", "(''), ('a'), ('a '), ('ab'), (x'6100')", texts}};
    Databases on{Dialect::MySql};
    Connection db = on.connect("semantic");
    for (const Edges& edges : cases) {
        for (const std::string index : {"", ", INDEX (c)"}) {
            on.run({"DROP TABLE IF EXISTS t",
                    "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, c " + edges.type + index + ")",
                    "INSERT INTO t (c) VALUES (NULL), " + edges.rows});
            db.execute("SELECT * FROM t");
            int hits = 0;
            for (const Value& constant : edges.constants) {
                const std::string shown = constant.cell().to_string();
                const std::string literal = constant.cell().type() == Type::Text ? "'" + shown + "'" : shown;
                INFO(edges.type << index << ", " << literal);
                for (const std::string test :
                     {"= ?", "<> ?", "< ?", "<= ?", "> ?", ">= ?", "IN (?, ?)", "BETWEEN ? AND ?"}) {
                    std::string query = "SELECT id FROM t WHERE c " + test + " ORDER BY id";
                    const auto count = static_cast<std::size_t>(std::count(test.begin(), test.end(), '?'));
                    hits += on.hits(db, query, std::vector<Value>(count, constant)) ? 1 : 0;
                    for (std::size_t i = 0; i < count; ++i) query.replace(query.find('?'), 1, literal);
                    hits += on.hits(db, query) ? 1 : 0;
                }
            }
            CHECK(hits >= 16);
        }
    }
}

TEST_CASE("A miss takes at most three round trips, and a warm hit none", "[strategies]") {
    ON_BOTH(on);
    make_table(on);
    Cache fresh = on.open();
    Connection db = on.connect(fresh, {.strategy = cache_strategy(GENERATE("statement", "columns", "semantic"))});
    Monitor monitor{on.address()};
    monitor.round_trips(fresh);
    const auto read = [&](int id) { return db.execute("SELECT b FROM t WHERE id = ?", {id}).source(); };
    for (int round = 0; round < 2; ++round) {
        for (const int id : {1, 2}) {
            CHECK(read(id) == ResultSource::Database);
            CHECK(monitor.round_trips(fresh) ==
                  3 + (round == 0 && id == 1 ? 1 : 0)); // The first maps the warm reads' counters.
            read(id);
            CHECK(monitor.round_trips(fresh) == 1);
            CHECK(read(id) == ResultSource::Cache);
            CHECK(monitor.round_trips(fresh) == 0);
        }
        on.run({"UPDATE t SET a = 1"});
        monitor.round_trips(fresh);
    }
}

TEST_CASE("An app's own strategy chooses the key, the statement and the result", "[strategies]") {
    /// Answers every look-up by id from the whole table.
    struct WholeTable : CacheStrategy {
        [[nodiscard]] std::string name() const override { return "whole table"; }
        [[nodiscard]] std::optional<Query> key(const Query& query) const override {
            return query.parameters().size() == 1 ? std::optional{Query{query.dialect(), query.tokens().at(3).text}}
                                                  : std::nullopt;
        }
        [[nodiscard]] Query rewrite(const Query& query, const Query& key) const override {
            return {query.dialect(), "SELECT b, id FROM " + key.text()};
        }
        [[nodiscard]] std::optional<ResultSet> post_process(const Query& query, const Query& /*key*/,
                                                            const ResultSet& cached) const override {
            std::vector<std::vector<Value>> rows;
            for (const Row row : cached)
                if (row[1] == query.parameters()[0].cell()) rows.push_back({row[0]});
            return ResultSet{{cached.columns()[0]}, rows};
        }
    };
    ON_BOTH(on);
    make_table(on);
    Connection db = on.connect(on.cache, {.strategy = std::make_shared<WholeTable>()});
    for (int round = 0; round < 2; ++round) {
        for (int id = 1; id < 6; ++id) CHECK(on.hits(db, "SELECT b FROM t WHERE id = ?", {id}) == (id > 1));
        on.run({"UPDATE t SET b = 'new'"});
    }
    CHECK_FAILS(cache_strategy("best"), InvalidArgument, "statement, columns and semantic");
}

TEST_CASE("The FIFO keeps ten results and none after its connection; the default keeps all", "[strategies]") {
    Databases on{Dialect::Sqlite};
    make_table(on);
    const auto read = [&](Connection& db, int number) {
        return on.hits(db, "SELECT b FROM t WHERE id = ?", {number});
    };
    on.cache.put("mine", "kept");
    {
        Connection plain = on.connect("statement");
        for (int i = 0; i < 15; ++i) read(plain, i);
    }
    CHECK(on.cache.list("^sql:").size() == 15);

    Connection db = on.connect(on.cache, {.replacement = fifo_replacement()});
    for (int i = 0; i < 10; ++i) CHECK(!read(db, i));
    CHECK(read(db, 0));
    CHECK(!read(db, 10));
    CHECK(on.cache.list("^sql:").size() == 10);
    CHECK(read(db, 1));
    CHECK(!read(db, 0));
    db.close();
    CHECK(on.cache.list() == Strings{"mine"});
}
