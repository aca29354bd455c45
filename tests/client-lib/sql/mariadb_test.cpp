#include "databases.hpp"

using namespace objectcache;
using namespace objectcache::sql;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

struct Maria : Databases {
    Maria() : Databases{Dialect::MySql} {
        run({"CREATE TABLE t (a INT PRIMARY KEY, secret INT)", "CREATE TABLE log (a INT)",
             "INSERT INTO t VALUES (1, 10), (2, 20)"});
    }

    /// A new user with these privileges, where % stands for the database.
    Connection as_user(const Strings& grants, const std::string& strategy = "statement") {
        static int count = 0;
        const std::string user = "u" + std::to_string(++count);
        outsider.execute("CREATE USER " + user + " IDENTIFIED BY 'open sesame'");
        for (std::string grant : grants)
            outsider.execute("GRANT " + grant.replace(grant.find('%'), 1, name) + " TO " + user);
        return {
            cache, mariadb().dsn(name, user), {.password = "open sesame", .strategy = cache_strategy(strategy)}};
    }

    const std::string logged = "SELECT count(*) FROM log";
};

} // namespace

TEST_CASE_METHOD(Maria, "Each of MariaDB's types reads as the server writes it", "[mariadb]") {
    run({"CREATE TABLE types (u BIGINT UNSIGNED, z INT(6) ZEROFILL, f FLOAT, d DECIMAL(5,2) UNSIGNED, y YEAR, day "
         "DATE, "
         "at DATETIME(3), span TIME, b BIT(9), e ENUM('x'), c CHAR(3), v VARBINARY(3))"});
    const std::string values = "\nd:18446744073709551615 i:42 r:0.1 d:1.50 i:2024 t:2024-02-29 t:2024-02-29 "
                               "01:02:03.400 t:-100:00:01 b:\x01"
                               "A t:x t:é b:ab ";
    const std::string row = "(18446744073709551615, 42, 0.1, 1.5, 2024, '2024-02-29', '2024-02-29 1:2:3.4', "
                            "'-100:00:01', 321, 'x', 'é', 'ab')";
    const std::string expected =
        "u BIGINT UNSIGNED, z INT UNSIGNED, f FLOAT, d DECIMAL(5,2) UNSIGNED, y YEAR, day DATE, at DATETIME(3), "
        "span TIME, b BIT(9), e ENUM, c CHAR, v VARBINARY, " +
        values;
    if (is_oracles()) db.execute("INSERT INTO types VALUES " + row);
    else CHECK(dump(db.execute("INSERT INTO types VALUES " + row + " RETURNING *")) == expected);
    CHECK(live("SELECT * FROM types") == expected);
    CHECK(is_cached("SELECT * FROM types"));
    CHECK(db.execute("SELECT 1 FROM types WHERE u = ?", {UINT64_MAX}).size() == 1);
}

TEST_CASE_METHOD(Maria, "Users share no results, and one who may not read all columns is cached per statement",
                 "[mariadb]") {
    Connection root = connect("columns");
    hits(root, "SELECT a FROM t");
    Connection limited = as_user({"SELECT (a) ON %.t"}, "columns");
    CHECK(!hits(limited, "SELECT a FROM t"));
    CHECK(hits(limited, "SELECT a FROM t"));
    CHECK_FAILS(limited.execute("SELECT secret FROM t"), AccessDenied, "secret");
    CHECK_FAILS((Connection{cache, mariadb().dsn(name, "nobody"), {.password = "wrong"}}.execute("SELECT 1")),
                AccessDenied, "denied");
    outsider.execute("CREATE USER barred ACCOUNT LOCK");
    CHECK_FAILS((Connection{cache, mariadb().dsn("", "barred")}.execute("SELECT 1")), AccessDenied, "locked");

    // Nothing that the daemon has been given holds the password.
    stop_daemon(SIGTERM);
    for (const auto& file : std::filesystem::recursive_directory_iterator{store_dir()})
        if (file.is_regular_file()) CHECK(read_file(file.path()).find("sesame") == std::string::npos);
}

TEST_CASE_METHOD(Maria, "A writer who is not shown triggers and foreign keys invalidates all that they might reach",
                 "[mariadb]") {
    run({"CREATE TABLE child (a INT, FOREIGN KEY (a) REFERENCES t (a) ON DELETE CASCADE)",
         "INSERT INTO child VALUES (1)"});
    CHECK(is_cached("SELECT * FROM child"));
    as_user({"SELECT, DELETE ON %.t"}).execute("DELETE FROM t WHERE a = 1");
    CHECK(!hits("SELECT * FROM child"));

    Connection writer = as_user({"SELECT, INSERT ON %.*"});
    CHECK(is_cached(logged));
    writer.execute("INSERT INTO t VALUES (3, 0)");
    CHECK(hits(logged) == !is_oracles()); // Only MariaDB tells a writer that there is no trigger.
    run({"CREATE TRIGGER hidden AFTER INSERT ON t FOR EACH ROW INSERT INTO log VALUES (1)",
         "CREATE VIEW v AS SELECT a FROM t"});
    CHECK(is_cached(logged));
    writer.execute("INSERT INTO t VALUES (4, 0)");
    CHECK(!hits(logged));
    for (int i = 0; i < 2; ++i) CHECK(!hits(writer, "SELECT * FROM v"));
}

TEST_CASE_METHOD(Maria, "Whatever may write invalidates: views, procedures, functions and hidden statements",
                 "[mariadb]") {
    run({"CREATE VIEW v AS SELECT a FROM log", "CREATE PROCEDURE p() INSERT INTO log VALUES (1)",
         "CREATE FUNCTION f() RETURNS INT BEGIN INSERT INTO log VALUES (1); RETURN 1; END",
         "CREATE VIEW calling AS SELECT f() AS n", "CREATE TRIGGER g AFTER UPDATE ON t FOR EACH ROW CALL p()",
         "PREPARE s FROM 'INSERT INTO log VALUES (1)'", "CREATE FUNCTION zähle() RETURNS INT RETURN f()",
         R"(CREATE TRIGGER h AFTER DELETE ON t FOR EACH ROW BEGIN DO 'it''s\\'; INSERT INTO log VALUES (1); END)"});
    Strings statements{"INSERT INTO v VALUES (1)",
                       "CALL p()",
                       "SELECT f()",
                       "SELECT * FROM calling",
                       "DO f()",
                       "SET @x = f()",
                       "EXECUTE s",
                       "UPDATE t SET secret = 0",
                       "/*!50000 INSERT INTO log VALUES (1) */",
                       "DELETE log FROM log, t WHERE log.a = t.a",
                       "REPLACE log SET a = 5",
                       "SELECT ZÄHLE()",
                       "DELETE FROM t WHERE a = 2",
                       "TRUNCATE log"};
    if (is_oracles()) {
        statements.insert(statements.end(),
                          {"INSERT INTO log TABLE v UNION VALUES ROW(1)", "WITH c AS (SELECT 1) DELETE FROM log"});
    } else {
        connect(cache, {.setup = {"SET sql_mode = ORACLE"}})
            .execute("CREATE TRIGGER i AFTER INSERT ON t FOR EACH ROW BEGIN p; END");
        statements.insert(statements.end(), {"INSERT INTO t VALUES (5, 5)",
                                             "SET STATEMENT max_statement_time = 60 FOR DELETE FROM log LIMIT 1"});
    }
    for (const std::string& statement : statements) {
        INFO(statement);
        const std::string before = live(logged);
        CHECK(is_cached(logged));
        db.execute(statement);
        CHECK(live(logged) != before);
        CHECK(!hits(logged));
    }
    CHECK(is_cached(logged));
    if (!is_oracles()) {
        connect(cache).execute("CREATE TEMPORARY TABLE made AS SELECT f() AS n");
        CHECK(!hits(logged));
    }
    run({"CREATE FUNCTION quiet() RETURNS INT READS SQL DATA RETURN 1"});
    CHECK(is_cached(logged));
    for (const char* query : {"SELECT quiet()", "SELECT ST_X(POINT(1, 2))", "SELECT a FROM t FOR UPDATE",
                              "SELECT SQL_NO_CACHE a FROM t"})
        CHECK(!is_cached(query));
    CHECK(hits(logged));
}

TEST_CASE_METHOD(Maria, "A TIME that is made a date takes today's, so the read is not cached", "[mariadb]") {
    run({"CREATE TABLE slots (start TIME, time DATETIME)", "INSERT INTO slots VALUES ('10:00', '2024-02-29 1:2:3')",
         "CREATE VIEW renamed AS SELECT start AS since FROM slots",
         "CREATE VIEW dated AS SELECT CAST(start AS DATE) FROM slots"});
    for (const std::string rest :
         {"CAST(start AS DATETIME(3)) FROM slots", "CONVERT((`Start`), DATE) FROM slots", "* FROM dated",
          "YEAR(MAX(r.since)) FROM renamed r", "DATE(TIME(time)) FROM slots", "TO_DAYS(TIME '10:00')",
          "YEAR(CAST('10:00' AS TIME))"}) {
        INFO(rest);
        Connection past = connect(unrelated, {.setup = {"SET timestamp = 1000000000"}, .largest_result = 0});
        CHECK(dump(past.execute("SELECT " + rest)) != live("SELECT " + rest));
        CHECK(!is_cached("SELECT " + rest));
    }
    CHECK(is_cached("SELECT DATE(time), TIME(time), start, HOUR(start), CAST(start AS CHAR) FROM slots"));
}

TEST_CASE_METHOD(Maria, "Another database is followed by name, and is left alone otherwise", "[mariadb]") {
    const std::string here = name;
    Connection there{cache, make_database()};
    there.execute("CREATE TABLE t (a INT)");
    run({"CREATE VIEW theirs AS SELECT a FROM " + name + ".t"});
    CHECK((is_cached("SELECT * FROM theirs") && is_cached("SELECT * FROM t")));
    there.execute("INSERT INTO t VALUES (9)");
    there.execute("CREATE TABLE more (a INT)");
    CHECK(!hits("SELECT * FROM theirs"));
    CHECK(hits("SELECT * FROM t"));

    CHECK(there.execute("SELECT count(*) FROM t")[0][0].integer() == 1);
    there.execute("USE " + here);
    CHECK(there.execute("SELECT count(*) FROM t")[0][0].integer() == 2);
    there.execute("DELETE FROM t");
    CHECK(!hits("SELECT * FROM t"));
}

TEST_CASE_METHOD(Maria, "Tables that change by themselves are not cached", "[mariadb]") {
    Strings tables{"merged", "information_schema.processlist"};
    if (!is_oracles()) {
        run({"CREATE TABLE clocked (a INT, at DATETIME(6) AS (NOW(6)) VIRTUAL)", "CREATE SEQUENCE s"});
        tables.insert(tables.end(), {"clocked", "s", "seq_1_to_3"});
    }
    run({"CREATE TABLE part (a INT) ENGINE = MyISAM", "CREATE TABLE merged (a INT) ENGINE = MERGE UNION = (part)"});
    for (const std::string& table : tables)
        for (int i = 0; i < 2; ++i) CHECK(db.execute("SELECT * FROM " + table).source() == ResultSource::Database);
}

TEST_CASE_METHOD(Maria, "A session that sees what others do not shares nothing", "[mariadb]") {
    run({"CREATE PROCEDURE shadow() CREATE TEMPORARY TABLE t (a INT)"});
    const char* statement =
        GENERATE("SET autocommit = 0", "START TRANSACTION READ ONLY", "LOCK TABLES t READ", "CALL shadow()",
                 "CREATE /*!32302 TEMPORARY */ TABLE t (a INT)",
                 "SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED", "SET sql_select_limit = 1");
    INFO(statement);
    Connection own = connect("semantic");
    own.execute(statement);
    CHECK(is_cached("SELECT a FROM t"));
    for (int i = 0; i < 2; ++i) CHECK(own.execute("SELECT a FROM t").source() == ResultSource::Database);
}

TEST_CASE_METHOD(Maria, "A write that cannot be rolled back is seen at once", "[mariadb]") {
    run({"CREATE TABLE loose (a INT) ENGINE = MyISAM"});
    Connection writer = connect("statement");
    CHECK(is_cached("SELECT * FROM loose"));
    for (const char* statement : {"SET autocommit = 0", "DELETE FROM t", "INSERT INTO loose VALUES (1)",
                                  "INSERT INTO loose VALUES (2)", "ROLLBACK"}) {
        writer.execute(statement);
        hits("SELECT * FROM loose");
    }
    CHECK(is_cached("SELECT * FROM loose"));
}

TEST_CASE_METHOD(Maria, "A question about the last statement is answered for the one that the app made",
                 "[mariadb]") {
    CHECK(is_cached("SELECT a FROM t"));
    db.execute("SELECT RAND()");
    CHECK(db.execute("SELECT a FROM t").source() == ResultSource::Cache);
    CHECK(db.execute("SELECT FOUND_ROWS()")[0][0].integer() == 2);
    run({"CREATE TABLE counted (id INT PRIMARY KEY AUTO_INCREMENT)"});
    CHECK(db.execute("INSERT INTO counted VALUES (), (), ()").last_insert_id() == 1);
    CHECK(db.execute("SELECT ROW_COUNT()")[0][0].integer() == 3);

    run({"CREATE PROCEDURE p() UPDATE t SET secret = secret + 1", "CALL p()"});
    CHECK(db.execute("SELECT ROW_COUNT()")[0][0].integer() == 2);
    run({"UPDATE t SET secret = 0", "SET @changed = ROW_COUNT()", "CREATE TABLE copy AS SELECT * FROM t",
         "INSERT INTO log VALUES (ROW_COUNT() + @changed)"});
    CHECK(db.execute("SELECT a FROM log")[0][0].integer() == 4);
    CHECK(is_cached(logged));
}

TEST_CASE_METHOD(Maria,
                 "A lost connection is made again, unless the session had a state, and its writes stay in doubt",
                 "[mariadb]") {
    Connection own = connect(cache, {.settle = 1h});
    const auto kill = [&] {
        const std::string id = own.execute("SELECT CONNECTION_ID()")[0][0].to_string();
        outsider.execute("KILL " + id);
        REQUIRE(eventually([&] {
            return outsider.execute("SELECT 1 FROM information_schema.processlist WHERE id = " + id).empty();
        }));
    };
    kill();
    CHECK(own.execute("INSERT INTO log VALUES (1)").affected_rows() == 1);
    own.execute("BEGIN");
    own.execute("DELETE FROM log");
    kill();
    CHECK_FAILS(own.execute("COMMIT"), Offline, "its transaction");
    CHECK(!is_cached(logged));
    CHECK((!hits(own, "SELECT a FROM t") && hits(own, "SELECT a FROM t")));

    Connection hasty = connect(cache, {.answer_timeout = 1s, .settle = 1h});
    CHECK_FAILS(hasty.execute("UPDATE t SET secret = SLEEP(3) WHERE a = 1"), Offline, "no connection");
    CHECK(!is_cached("SELECT a FROM t"));
}

TEST_CASE_METHOD(Maria, "A setting that a stored function changes is part of the key", "[mariadb]") {
    run({"CREATE FUNCTION travel() RETURNS INT BEGIN SET time_zone = '+03:17'; RETURN 1; END"});
    Connection own = connect("statement");
    own.execute("SELECT travel()");
    CHECK(own.execute("SELECT FROM_UNIXTIME(1)")[0][0].text() == "1970-01-01 03:17:01");
    CHECK(!hits("SELECT FROM_UNIXTIME(1)"));
}

TEST_CASE_METHOD(Maria, "A stored function is one also under a name that the other server has built in",
                 "[mariadb]") {
    const std::string function = is_oracles() ? "median" : "regexp_like";
    const std::string query = "SELECT " + function + "(1, 2)";
    run({"CREATE FUNCTION " + function + "(a INT, b INT) RETURNS INT READS SQL DATA RETURN (" + logged + ")"});
    CHECK(!is_cached(query));
    run({"DROP FUNCTION " + function,
         "CREATE FUNCTION " + function +
             "(a INT, b INT) RETURNS INT BEGIN INSERT INTO log VALUES (1); RETURN 1; END"});
    CHECK(is_cached(logged));
    db.execute(query);
    CHECK(!hits(logged));
}

TEST_CASE_METHOD(Maria, "Common forms of a read are cached, also inside a view", "[mariadb]") {
    run({"CREATE TABLE docs (s VARCHAR(9), j JSON, g VARCHAR(20) AS (CONCAT(s, 'it''s')) VIRTUAL)",
         "INSERT INTO docs (s, j) VALUES ('a', '[1]')"});
    Strings queries{"SELECT * FROM docs WHERE s REGEXP 'a'", "SELECT JSON_OVERLAPS(j, '[1]') AS o FROM docs",
                    "SELECT s, count(*) AS n FROM docs GROUP BY s WITH ROLLUP"};
    if (is_oracles())
        queries.insert(queries.end(), {"TABLE docs", "SELECT j->>'$[0]' AS v FROM docs WHERE 1 MEMBER OF (j)",
                                       "SELECT b FROM t, LATERAL (SELECT s AS b FROM docs WHERE t.a = 1) x"});
    for (const std::string& query : queries) {
        INFO(query);
        run({"CREATE OR REPLACE VIEW v AS " + query});
        CHECK((is_cached(query) && is_cached("SELECT * FROM v")));
        run({"INSERT INTO docs (s, j) VALUES ('ab', '[1, 2]')"});
        CHECK((!hits(query) && !hits("SELECT * FROM v")));
    }
}

TEST_CASE_METHOD(Maria, "A statement with a hint is cached as it stands", "[mariadb]") {
    Connection own = connect("semantic");
    hits(own, "SELECT * FROM t");
    const std::string hinted = "SELECT /*+ SET_VAR(sql_select_limit = 1) */ a FROM t";
    CHECK((!hits(own, hinted) && hits(own, hinted)));
}

TEST_CASE_METHOD(Maria, "MySQL's partial revokes and persisted settings are followed", "[mariadb]") {
    if (!is_oracles()) SKIP_CASE("$OBJECTCACHE_TEST_MYSQLD names no MySQL");
    run({"CREATE TRIGGER hidden AFTER INSERT ON t FOR EACH ROW INSERT INTO log VALUES (1)",
         "SET GLOBAL partial_revokes = ON", "CREATE USER partial",
         "GRANT SELECT, INSERT, TRIGGER ON *.* TO partial", "REVOKE TRIGGER ON " + name + ".* FROM partial"});
    Connection reader = connect("statement");
    CHECK((!hits(reader, logged) && hits(reader, logged)));
    Connection{cache, mariadb().dsn(name, "partial")}.execute("INSERT INTO t VALUES (3, 0)");
    CHECK(!hits(reader, logged));

    connect(cache).execute("SET PERSIST div_precision_increment = 4");
    CHECK(!hits(reader, logged));
}

TEST_CASE_METHOD(Maria, "MySQL's JSON reads as text, and its VECTOR as a blob", "[mariadb]") {
    if (!is_oracles() || db.execute("SELECT VERSION()")[0][0].text().starts_with("8."))
        SKIP_CASE("$OBJECTCACHE_TEST_MYSQLD names no MySQL 9");
    run({"CREATE TABLE near (v VECTOR(1), j JSON)", "INSERT INTO near VALUES (x'61626364', '[1,2]')",
         "CREATE PROCEDURE p() SELECT * FROM near"});
    for (const char* statement : {"SELECT * FROM near", "CALL p()"})
        CHECK(live(statement) == "v BLOB, j JSON, \nb:abcd t:[1, 2] ");
}
