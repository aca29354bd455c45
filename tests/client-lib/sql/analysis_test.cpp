#include "address.hpp"
#include "analysis.hpp"
#include "support/catch.hpp"

using namespace objectcache;
using namespace objectcache::sql;
using namespace objectcache::testing;

namespace {

using Kind = Outline::Kind;

Outline outline(std::string_view text, Dialect dialect = Dialect::MySql) {
    return Analysis{dialect, text}.outline;
}

/// Those that may be written have a '!'.
std::string tables(std::string_view text) {
    std::string names;
    for (const Reference& table : outline(text).tables)
        names += (names.empty() ? "" : " ") + (table.schema.empty() ? "" : table.schema + ".") + table.name +
                 (table.written ? "!" : "");
    return names;
}

} // namespace

TEST_CASE("Tables are found wherever a statement names them", "[analysis]") {
    CHECK(tables("SELECT a, b FROM t, `Odd ``one` x, db . u AS y WHERE c IN (SELECT d FROM v) ORDER BY a, b") ==
          "t odd `one db.u v");
    CHECK(tables("select * from (a join (b, c) on 1) left join (select x, y from d) e using (x, y), f") ==
          "a b c d f");
    CHECK(tables("SELECT 1 FROM t USE INDEX FOR ORDER BY (i, j) FORCE KEY FOR JOIN (k), u STRAIGHT_JOIN v") ==
          "t u v");
    CHECK(tables("SELECT 1 FROM t JOIN u ON t.order = u.where AND CAST(a AS CHAR CHARACTER SET utf8), v") ==
          "t u v");
    CHECK(tables("SELECT EXTRACT(YEAR FROM d), TRIM('x' FROM e) FROM t UNION SELECT 1, 2 FROM dual") == "t");
    CHECK(tables("SELECT 'FROM a' /* FROM b */ -- FROM c\n # FROM d\n, 1--1 FROM 2e") == "2e");
    CHECK(tables("SELECT 1.e3FROM t") == "t");
    CHECK(tables("SELECT 1e3FROM t") == "t");
    CHECK(tables(R"(SELECT 'O\'Brien' FROM t)") == "t");
    CHECK(tables(R"(SELECT 'C:\' FROM t)") == "t");
    CHECK(tables(R"(SELECT '\', (SELECT 1 FROM hidden), '\'' FROM t -- ')") == "t hidden");
    CHECK(tables("INSERT IGNORE t (a, b) SELECT a, REPLACE(b, 1, 2) FROM u ON DUPLICATE KEY UPDATE a = 1, b = 2") ==
          "t! u");
    CHECK(tables("UPDATE LOW_PRIORITY t JOIN u ON 1, v SET a = (SELECT 1 FROM w), b = 2") == "t! u! v! w");
    CHECK(tables("UPDATE t JOIN u ON a < @limit JOIN v SET a = 1") == "t! u! v!");
    CHECK(tables("DELETE t FROM t, u WHERE EXISTS (SELECT 1 FROM v FOR UPDATE)") == "t! u! v");
    CHECK(tables("BEGIN IF NEW.a THEN REPLACE INTO t VALUES (1), (2); ELSE DELETE FROM u; END IF; END") == "t! u!");
}

TEST_CASE("Statements are told apart by what they may do", "[analysis]") {
    CHECK(outline("(SELECT 1)").kind == Kind::Read);
    CHECK(outline("WITH c(a) AS (SELECT REPLACE(1, 2, 3)) SELECT * FROM c").kind == Kind::Read);
    CHECK(outline("WITH c AS (SELECT 1) DELETE FROM t", Dialect::Sqlite).kind == Kind::Write);
    CHECK(outline("TRUNCATE t").kind == Kind::Schema);
    CHECK(outline("CREATE OR REPLACE TEMPORARY TABLE t (a INT)").kind == Kind::Temporary);
    for (const char* text :
         {"CALL p()", "BEGIN NOT ATOMIC END", "SET STATEMENT a = 1 FOR DELETE FROM t", "SELECT 1 /*! , f() */",
          "ANALYZE DELETE FROM t", "DROP USER x", "LOAD DATA INFILE 'f' INTO TABLE t", "nonsense"})
        CHECK(outline(text).kind == Kind::Opaque);
}

TEST_CASE("What depends on more than its tables is volatile", "[analysis]") {
    for (const char* rest :
         {"rand ()", "`f`(a)", "db.abs(a)", "CURRENT_DATE", "@x", "@@time_zone", "UNIX_TIMESTAMP()",
          "NEXT VALUE FOR s", "a INTO x", "a FROM t FOR UPDATE", "a FROM t LOCK IN SHARE MODE", "SQL_NO_CACHE a"})
        CHECK(outline(std::string{"SELECT "} + rest).is_volatile);
    for (const char* rest : {"'rand()', now", "COUNT(*), CAST(a AS DECIMAL(5,2)) FROM t WHERE a IN (1) AND NOT (b)",
                             "UNIX_TIMESTAMP(a)", "SUBSTRING(a FROM 1 FOR 2), SUM(a) OVER (ORDER BY b)"})
        CHECK(!outline(std::string{"SELECT "} + rest).is_volatile);
}

TEST_CASE("A DSN is read, or refused without showing a password", "[analysis]") {
    const Address remote = parse_address("mysql://a%40b@DB.example.org:3307/my%2Fshop?password-file=/p");
    CHECK(Strings{remote.user, remote.server(), remote.database, remote.password_file} ==
          Strings{"a@b", "db.example.org:3307", "my/shop", "/p"});
    CHECK(remote.tls);
    CHECK(parse_address("mysql://a@127.0.0.1.example.org/d").tls);
    for (const char* dsn :
         {"mysql://a@[::1]:1/d", "mariadb://a@localhost", "mysql://a@far/d?tls=off", "mysql://a@/d?socket=/s"})
        CHECK(!parse_address(dsn).tls);
    CHECK(parse_address("sqlite:/nonexistent/../a?b").database == "/a?b");

    for (const char* dsn : {"mysql://ann:secret@h/d", "mysql://ann:secret/x@h/d", "mysql://ann@h/d?password=secret",
                            "postgres://ann:secret@h", "mysql://ann:secret", "mysql://h/d", "mysql://a@h:0/d",
                            "mysql://a@h/%0", "sqlite:", "shop.db"}) {
        const std::string failure = failure_of([&] { return parse_address(dsn); });
        INFO(failure);
        CHECK(failure.starts_with("InvalidArgument: the DSN"));
        CHECK(failure.find("secret") == std::string::npos);
    }
}
