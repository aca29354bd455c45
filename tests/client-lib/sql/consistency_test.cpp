#include "databases.hpp"

#include <filesystem>
#include <future>

using namespace objectcache;
using namespace objectcache::sql;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

void make_shop(Databases& on) {
    on.run({"CREATE TABLE items (id INTEGER PRIMARY KEY, name VARCHAR(20))",
            "CREATE TABLE notes (line VARCHAR(20))", "INSERT INTO items VALUES (1, 'pen'), (2, 'ink')"});
}

const std::string items = "SELECT * FROM items ORDER BY id";
const std::string notes = "SELECT * FROM notes";

} // namespace

TEST_CASE("A result keeps its names, types, order, NULLs, blobs and decimals", "[consistency]") {
    ON_BOTH(on);
    const std::string blob = noise(70000, 1) + std::string{"\0\xff", 2};
    const std::string text{"'; DROP TABLE t; --\0 \xf0\x9f\x99\x82", 25};
    on.run({"CREATE TABLE t (i BIGINT, r DOUBLE, d DECIMAL(30,10), s TEXT, b MEDIUMBLOB)"});
    const Statement insert = on.db.prepare("INSERT INTO t VALUES (?, ?, ?, ?, ?)");
    CHECK(
        insert
            .execute({INT64_MIN, 0.1, Value::decimal("-12345678901234567890.1234567890"), text, Value::blob(blob)})
            .affected_rows() == 1);
    insert.execute({nullptr, std::optional<double>{}, nullptr, "", Value::blob("")});

    for (const ResultSource source : {ResultSource::Database, ResultSource::Cache, ResultSource::Cache}) {
        const ResultSet result = on.db.execute("SELECT b, s AS `a name`, d, r, i, i FROM t ORDER BY i DESC");
        CHECK(result.source() == source);
        REQUIRE(result.size() == 2);
        CHECK(result.columns()[2].type == "DECIMAL(30,10)");
        CHECK((result[0][0] == Cell{Type::Blob, blob}));
        CHECK(result[0]["a name"].text() == text);
        if (on.mysql) CHECK((result[0]["d"] == Cell{Type::Decimal, "-12345678901234567890.1234567890"}));
        CHECK(result[0]["r"].real() == 0.1);
        CHECK(result[0][5].integer() == INT64_MIN);
        CHECK(dump(result.select({1})).ends_with("\nb: t: n:NULL n:NULL n:NULL n:NULL "));
        CHECK_FAILS(result[0]["x"], NotFound, "no column 'x'");
        CHECK_FAILS(result[2][0], NotFound, "no row 2");
        CHECK_FAILS(result[1]["i"].integer(), InvalidArgument, "is NULL, not an integer");
    }
    for (const Value& value : {Value{1}, Value{"1"}, Value{1.0}, Value::blob("1"), Value{}})
        CHECK(!on.hits("SELECT ? AS v", {value}));
    CHECK(on.hits("SELECT ? AS v", {1.0}));
}

TEST_CASE("A write in one process drops the results of its tables in another, and no others", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    Cache other = on.open();
    Connection elsewhere = on.connect(other);
    CHECK((on.is_cached(items) && on.is_cached(notes)));
    CHECK(on.hits(elsewhere, items));
    CHECK(!elsewhere.connected());
    elsewhere.execute("INSERT INTO notes SELECT name FROM items");
    CHECK(on.hits(items));
    CHECK(!on.hits(notes));
    elsewhere.execute("ALTER TABLE items ADD COLUMN price INT");
    CHECK(!on.hits(items));
}

TEST_CASE("Field fault: a view's table changes, volatile queries repeat, and a transaction rolls back",
          "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    const std::string chance = on.mysql ? "RAND()" : "random()";
    on.run({"CREATE VIEW inner_view AS SELECT name FROM items",
            "CREATE VIEW outer_view AS SELECT count(*) AS n FROM inner_view",
            "CREATE VIEW lucky AS SELECT " + chance + " AS n"});
    CHECK(on.is_cached("SELECT n FROM outer_view"));
    on.run({"INSERT INTO items VALUES (3, 'nib')"});
    CHECK(!on.hits("SELECT n FROM outer_view"));

    for (const std::string& value :
         Strings{chance, "n FROM lucky", "CURRENT_TIMESTAMP", on.mysql ? "NOW(6)" : "datetime('now')",
                 on.mysql ? "LAST_INSERT_ID()" : "last_insert_rowid()"})
        for (int i = 0; i < 2; ++i) CHECK(on.db.execute("SELECT " + value).source() == ResultSource::Database);

    Connection reader = on.connect("statement");
    CHECK(on.is_cached(items));
    on.run({"BEGIN", "DELETE FROM items"});
    for (int i = 0; i < 2; ++i) {
        CHECK(on.db.execute(items).empty());
        CHECK(!on.hits(reader, items));
    }
    on.run({"ROLLBACK"});
    CHECK(on.is_cached(items));
    CHECK(on.db.execute(items).size() == 3);
}

TEST_CASE("What is read before a commit is not served after it", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    Connection reader = on.connect("statement");
    on.run({"BEGIN", "UPDATE items SET name = 'new'", "INSERT INTO notes VALUES ('x')"});
    CHECK_FAILS(on.db.execute("INSERT INTO items VALUES (1, 'twice')"), Conflict, "");
    for (const std::string& query : {items, notes}) on.hits(reader, query);
    SECTION("it commits") {
        on.run({"COMMIT"});
    }
    SECTION("its connection closes") {
        on.db.close();
        CHECK_FAILS(on.db.execute(items), InvalidArgument, "closed");
    }
    for (const std::string& query : {items, notes}) CHECK((!on.hits(reader, query) && on.hits(reader, query)));
}

TEST_CASE("Triggers and cascades invalidate what they reach, also when another connection has added them",
          "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    on.run({"CREATE TABLE parts (item INTEGER, FOREIGN KEY (item) REFERENCES items (id) ON DELETE CASCADE)",
            "INSERT INTO parts VALUES (1), (2)", "CREATE TABLE quiet (a INT)", "UPDATE items SET name = 'known'"});
    on.connect("statement")
        .execute("CREATE TRIGGER noted AFTER UPDATE ON items FOR EACH ROW BEGIN INSERT INTO notes VALUES "
                 "(NEW.name); END");
    const std::string joined =
        "SELECT name FROM items JOIN (SELECT item AS id FROM parts) p USING (id) ORDER BY id";
    const Strings queries{notes, "SELECT count(*) FROM parts", joined, "SELECT 1 FROM quiet NATURAL JOIN items"};
    for (const std::string& query : queries) CHECK(on.is_cached(query));
    CHECK(on.is_cached("SELECT * FROM quiet"));
    on.run({"UPDATE items SET name = 'x'", "DELETE FROM items WHERE id = 1"});
    for (const std::string& query : queries) CHECK(!on.hits(query));
    CHECK(on.hits("SELECT * FROM quiet"));
}

TEST_CASE("Both tables of a USING join count, also inside a view", "[consistency]") {
    ON_BOTH(on);
    on.run({"CREATE TABLE a (x INT, y INT)", "CREATE TABLE b (x INT)", "INSERT INTO a VALUES (1, 2)",
            "CREATE VIEW v AS SELECT y FROM a NATURAL JOIN b"});
    const Strings queries{"SELECT y FROM a JOIN b USING (x)", "SELECT * FROM v",
                          "WITH c AS (SELECT * FROM b) SELECT count(*) FROM c"};
    for (const std::string& query : queries) CHECK(on.is_cached(query));
    on.run({"INSERT INTO b VALUES (1)"});
    for (const std::string& query : queries) CHECK(!on.hits(query));
}

TEST_CASE("A temporary table is never cached, and never hidden by a result of the table that it shadows",
          "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    CHECK((on.is_cached(items) && on.is_cached(notes)));
    Connection own = on.connect("semantic");
    own.execute("CREATE TEMPORARY TABLE items (id INT)");
    for (const std::size_t rows : {0U, 1U}) {
        CHECK(own.execute(items).size() == rows);
        CHECK(own.execute(items).source() == ResultSource::Database);
        own.execute("INSERT INTO items VALUES (7)");
    }
    CHECK(on.hits(own, notes));
    on.hits(items);
}

TEST_CASE("Settings that change results are part of the key", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    const std::string query = on.mysql ? "SELECT id / 3 AS v FROM items WHERE id = 1"
                                       : "SELECT count(*) AS v FROM items WHERE name LIKE 'PEN'";
    const std::string setting = on.mysql ? "SET div_precision_increment = 1" : "PRAGMA case_sensitive_like = 1";
    CHECK(on.is_cached(query));
    const std::string usual = on.live(query);
    for (const ResultSource source : {ResultSource::Database, ResultSource::Cache}) {
        Connection changed = on.connect("statement");
        changed.execute(setting);
        Connection set_up = on.connect(on.cache, {.setup = {setting}});
        for (Connection* each : {&changed, &set_up}) {
            const ResultSet result = each->execute(query);
            CHECK(dump(result) != usual);
            CHECK(result.source() == source);
        }
        CHECK(set_up.connected() == (source == ResultSource::Database));
    }
    CHECK(on.hits(query));
    CHECK_FAILS(on.connect(on.cache, {.setup = {"DELETE FROM items"}}), InvalidArgument, "part of the setup");
}

TEST_CASE("Writes by others go unseen until the lifetime ends, or a tag is invalidated", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    const auto is_old = [&](Connection& connection) { return dump(connection.execute(items)) != on.live(items); };
    int count = 0;
    const auto change = [&] { on.outsider.execute("UPDATE items SET name = ?", {++count}); };
    CHECK(on.is_cached(items));
    change();
    CHECK(is_old(on.db));
    CHECK(on.cache.invalidate(on.mysql ? "mysql/" + on.name + "/items" : "sqlite/*/items") == 1);
    CHECK(!is_old(on.db));
    change();
    on.db.invalidate("ITEMS");
    CHECK(!is_old(on.db));

    // A connection with a short lifetime does not take another's long one.
    change();
    Connection brief = on.connect(on.cache, {.lifetime = 50ms});
    CHECK(eventually([&] { return !is_old(brief); }));
    change();
    CHECK(eventually([&] { return !is_old(on.db); }));
}

TEST_CASE("With an update server, a write reaches the user's other device", "[consistency]") {
    Databases on{Dialect::MySql};
    make_shop(on);
    UpdateServer server;
    Served laptop;
    const std::string credential = server.add_user("alice", "test");
    for (Cache* each : {&on.cache, &laptop.cache}) each->set_server(server.url(), {.credential = credential});
    REQUIRE(eventually([&] { return on.cache.coherent() && laptop.cache.coherent(); }));
    Connection there = on.connect(laptop.cache, {.lifetime = 0s});
    there.execute(items);
    REQUIRE(on.hits(there, items));
    on.run({"DELETE FROM items"});
    CHECK(eventually([&] { return there.execute(items).empty(); }));
    CHECK(laptop.cache.pending().empty());
}

TEST_CASE("Hits work with the database down", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    CHECK(on.is_cached(items));
    on.connect(on.cache, {.lifetime = 1ms}).execute(notes);
    const std::string expected = on.live(items);
    if (on.mysql) mariadb().stop();
    else std::filesystem::rename(on.folder() / on.name, on.folder() / "away");

    Cache other = on.open();
    Connection offline = on.connect(other);
    CHECK(dump(offline.execute(items)) == expected);
    CHECK_FAILS(offline.execute("DELETE FROM items"), Offline, "database");
    CHECK(offline.execute(items).source() == ResultSource::Cache);
    CHECK(eventually([&] { return failure_of([&] { return offline.execute(notes); }).starts_with("Offline"); }));
    CHECK(on.connect(other, {.stale_when_offline = true}).execute(notes).source() == ResultSource::StaleCache);

    if (on.mysql) mariadb().start();
    else std::filesystem::rename(on.folder() / "away", on.folder() / on.name);
    CHECK(offline.execute("DELETE FROM items").affected_rows() == 2);
    CHECK(!on.hits(items));
}

TEST_CASE("Without a daemon, reads ask the database and writes are not made", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    CHECK(on.is_cached(items));
    on.stop_daemon(SIGKILL);
    CHECK_FAILS(on.db.execute("DELETE FROM items"), Offline, "was not run");
    CHECK(!on.hits(items));
    on.start_daemon();
    CHECK(on.hits(items));
}

TEST_CASE("Mistakes are the database's own errors, and are not cached", "[consistency]") {
    ON_BOTH(on);
    make_shop(on);
    CHECK_THROWS_AS(on.db.execute("SELECT * FROM later"), DatabaseError);
    on.outsider.execute("CREATE TABLE later (a INT)");
    CHECK(on.is_cached("SELECT * FROM later"));
    CHECK_FAILS(on.db.execute("SELECT ?, ?", {1}), InvalidArgument, "needs 2 parameters, and has 1");
    CHECK_FAILS(on.db.execute("DELETE FROM items WHERE id = ?"), InvalidArgument, "needs 1");
    CHECK_FAILS(on.db.execute("SELECT 1; DELETE FROM items"), InvalidArgument, "");
    CHECK_FAILS(on.db.execute(std::string{"DELETE FROM items\0 WHERE 0", 26}), InvalidArgument, "NUL");
    CHECK_FAILS(on.db.execute(" -- nothing"), InvalidArgument, "empty");
    CHECK(on.db.execute(items).size() == 2);
}

TEST_CASE("No reader sees an older value than one that a writer has been answered for", "[consistency]") {
    ON_BOTH(on);
    on.run({"CREATE TABLE counter (n INT, pad INT)", "INSERT INTO counter VALUES (0, 0)"});
    if (!on.mysql) on.run({"PRAGMA journal_mode = WAL"});
    std::atomic<int> written = 0;
    constexpr int last = 100;
    const auto read = [&](const char* strategy) {
        Cache own = on.open();
        Connection reader = on.connect(own, {.strategy = cache_strategy(strategy)});
        for (int seen = 0; seen < last;)
            if (seen = written; reader.execute("SELECT n FROM counter")[0][0].integer() < seen) return false;
        return true;
    };
    auto first = std::async(std::launch::async, read, "statement");
    auto second = std::async(std::launch::async, read, "semantic");
    for (; written < last; ++written) {
        if (written % 2 == 0) on.run({"UPDATE counter SET n = n + 1"});
        else on.run({"BEGIN", "UPDATE counter SET n = n + 1", "COMMIT"});
    }
    CHECK((first.get() && second.get()));
}

TEST_CASE("In SQLite, what a file does not own is not cached", "[consistency]") {
    Databases on{Dialect::Sqlite};
    make_shop(on);
    on.run({"CREATE VIRTUAL TABLE words USING fts5 (line)"});
    CHECK(!on.is_cached("SELECT * FROM words"));
    CHECK(!on.is_cached("SELECT name FROM sqlite_master"));
    CHECK((on.is_cached("SELECT count(*) FROM words_content") && on.is_cached(items)));
    on.run({"BEGIN", "INSERT INTO words VALUES ('a')", "COMMIT"});
    CHECK(!on.hits("SELECT count(*) FROM words_content"));

    // The same file under another name, and attached to another database.
    std::filesystem::create_symlink(on.folder() / on.name, on.folder() / "link");
    CHECK(on.is_cached(items));
    Connection{on.cache, "sqlite:" + on.folder() / "link"}.execute("DELETE FROM items WHERE id = 1");
    CHECK(!on.hits(items));
    Connection memory{on.cache, "sqlite::memory:"};
    memory.execute("ATTACH ? AS shop", {on.folder() / "link"});
    memory.execute("DELETE FROM shop.items");
    CHECK(!on.hits(items));
    for (int i = 0; i < 2; ++i) CHECK(memory.execute("SELECT 1").source() == ResultSource::Database);
}
