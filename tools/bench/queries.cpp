#include "queries.hpp"

#include "measure.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <mysql.h>
#include <objectcache/sql/connection.hpp>

namespace objectcache::bench {
namespace {

constexpr const char* query = "SELECT id, name, price, stock FROM items WHERE id <= 100";

/// With Connector/C alone. Both sides look at every value.
void query_plainly(MYSQL* database) {
    require(mysql_query(database, query) == 0, "query MariaDB");
    MYSQL_RES* rows = mysql_store_result(database);
    std::size_t values = 0;
    while (const char* const* row = mysql_fetch_row(rows))
        for (int i = 0; i < 4; ++i) values += row[i] != nullptr ? 1 : 0;
    mysql_free_result(rows);
    require(values == 400, "read the rows");
}

void query_cache(sql::Connection& connection, sql::ResultSource expected) {
    const sql::ResultSet result = connection.execute(query);
    std::size_t values = 0;
    for (const sql::Row row : result)
        for (std::uint64_t i = 0; i < 4; ++i) values += row[i].is_null() ? 0U : 1U;
    require(values == 400 && result.source() == expected, "read the result");
}

} // namespace

void run_queries(const std::string& parent, int rounds) {
    const testing::MariaDb server;
    const testing::PrivateService daemon{"[Cache]\nMaxSize = 1G", parent};
    Cache cache{"bench", {.bus = daemon.address(), .token_dir = daemon.token_dir()}};
    sql::Connection{cache, server.dsn("")}.execute("CREATE DATABASE shop");
    sql::Connection writer{cache, server.dsn("shop")};
    writer.execute(
        "CREATE TABLE items (id INT PRIMARY KEY, name VARCHAR(40), price DECIMAL(8,2), stock INT, note TEXT)");
    writer.execute("INSERT INTO items SELECT seq, MD5(seq), seq / 7, seq % 9, SHA(seq) FROM seq_1_to_1000");
    const std::unique_ptr<MYSQL, decltype(&mysql_close)> plain{mysql_init(nullptr), mysql_close};
    require(mysql_real_connect(plain.get(), "127.0.0.1", "root", "", "shop", static_cast<unsigned>(server.port()),
                               nullptr, 0) != nullptr,
            "connect to MariaDB");

    fmt::print("\nSQL: 100 rows of 4 columns\n");
    for (const std::string name : {"statement", "columns", "semantic", "semantic, out of 200 rows"}) {
        sql::Connection connection{
            cache, server.dsn("shop"), {.strategy = sql::cache_strategy(name.substr(0, name.find(',')))}};
        Timings timings;
        for (int round = 0; round < rounds; ++round) {
            for (int i = 0; i < 20; ++i) {
                timings.time("write", 1,
                             [&] { writer.execute("UPDATE items SET stock = stock + 1 WHERE id = 1"); });
                timings.time("miss", 1, [&] { query_cache(connection, sql::ResultSource::Database); });
            }
            if (name.ends_with("rows")) {
                writer.invalidate("items");
                connection.execute("SELECT id FROM items WHERE id <= 200");
            }
            query_cache(connection, sql::ResultSource::Cache);
            timings.time("plain", 500, [&] {
                for (int i = 0; i < 500; ++i) query_plainly(plain.get());
            });
            timings.time("hit", 10'000, [&] {
                for (int i = 0; i < 10'000; ++i) query_cache(connection, sql::ResultSource::Cache);
            });
        }
        const double speed_up = timings.ratio("plain", "hit");
        fmt::print("  {:26} warm {:.2f} µs; MariaDB {:.0f} µs: {:.1f} times faster (target 20: {}); a miss {:.0f} "
                   "µs, a write {:.0f} µs\n",
                   name, timings.median("hit"), timings.median("plain"), speed_up, verdict(speed_up >= 20),
                   timings.median("miss"), timings.median("write"));
    }
}

} // namespace objectcache::bench
