#include "databases.hpp"

#include <random>

using namespace objectcache;
using namespace objectcache::sql;
using namespace objectcache::testing;

namespace {

struct Step {
    std::string text{};
    std::vector<Value> parameters{};
    bool in_order = true; ///< Whether SQL fixes the order of its rows.
};

class Generator {
public:
    Generator(bool mysql, unsigned seed) : mysql_{mysql}, random_{seed} {}

    [[nodiscard]] Strings schema() const {
        const std::string exact = mysql_ ? " COLLATE utf8mb4_bin" : "";
        const std::string folded = mysql_ ? "" : " COLLATE NOCASE";
        const std::string cascade = "FOREIGN KEY (owner) REFERENCES t (id) ON DELETE CASCADE";
        return {"CREATE TABLE t (id INTEGER PRIMARY KEY, n BIGINT, r DOUBLE, d DECIMAL(8,2), s VARCHAR(12)" +
                    exact + ", c VARCHAR(12)" + folded + ", b VARBINARY(12))",
                "CREATE INDEX by_n ON t (n)",
                "CREATE TABLE u (id INTEGER PRIMARY KEY, owner INT, " + cascade + ")",
                "CREATE TABLE log (id INT)",
                "CREATE TRIGGER g AFTER DELETE ON t FOR EACH ROW BEGIN INSERT INTO log VALUES (1); END",
                "CREATE VIEW v AS SELECT t.id, n, r, d, s, c, b FROM t JOIN u ON owner = t.id AND u.id = t.id"};
    }

    std::size_t pick(std::size_t count) { return random_() % count; }

    Step read() {
        if (!recent_.empty() && pick(4) == 0) return recent_.at(pick(recent_.size()));
        step_ = {};
        if (pick(6) == 0) {
            step_.text = one_of({"SELECT count(*), max(id) FROM log",
                                 "SELECT owner, count(*) FROM u GROUP BY owner ORDER BY 1",
                                 "SELECT DISTINCT n FROM t ORDER BY n",
                                 "SELECT id FROM t WHERE id IN (SELECT owner FROM u) ORDER BY id LIMIT 3",
                                 "SELECT -id AS n FROM t ORDER BY n", "SELECT * FROM u ORDER BY id"});
        } else {
            const std::string columns = one_of({"*", "id", "n", "s AS x, id", "c, b, r", "d price, n AS id"});
            step_.text = "SELECT " + columns + " FROM " + (pick(8) == 0 ? "v" : "t");
            for (std::size_t count = pick(3), i = 0; i < count; ++i)
                step_.text += (i == 0 ? " WHERE " : pick(9) == 0 ? " OR " : " AND ") + condition();
            step_.in_order = pick(3) == 0 && !columns.ends_with("AS id");
            if (step_.in_order)
                step_.text += one_of({" ORDER BY id", " ORDER BY id DESC", " ORDER BY n DESC, id",
                                      " ORDER BY s, id", " ORDER BY d, r, id"});
        }
        if (recent_.size() == 8) recent_.erase(recent_.begin());
        return recent_.emplace_back(step_);
    }

    Step write() {
        const auto id = [&] { return Value{pick(20)}; };
        switch (pick(8)) {
        case 0: return {"DELETE FROM t WHERE id = ?", {id()}};
        case 1: return {"UPDATE t SET n = ?, s = ? WHERE id >= ?", {number(), text(), id()}};
        case 2:
        case 3: return {"INSERT INTO u SELECT id, id FROM t WHERE id = ?", {id()}};
        default:
            // SQLite lets any column hold any type.
            return {"INSERT INTO t VALUES (?, ?, ?, ?, ?, ?, ?)",
                    {id(), mysql_ || pick(5) != 0 ? number() : text(),
                     pick(9) == 0 ? Value{} : Value{static_cast<double>(pick(40)) / 10 - 1},
                     Value::decimal(one_of({"0", "-0.10", "1.5", "2.25", "10"})), text(), text(),
                     Value::blob(one_of({"", "a", "A", "\xff"}))}};
        }
    }

private:
    std::string one_of(const Strings& texts) { return texts.at(pick(texts.size())); }
    Value number() { return std::vector<Value>{{}, -1, 0, 1, 2, 3, 10, 9007199254740993}.at(pick(8)); }
    Value text() {
        return pick(9) == 0 ? Value{}
                            : Value{one_of({"", "a", "A", "b", "ab", "1", "10", "a", "b", pick(4) == 0 ? "a " : "B",
                                            pick(4) == 0 ? "é" : "2"})};
    }

    std::string constant(bool textual) {
        if (pick(10) == 0) textual = !textual;
        if (pick(3) != 0)
            return textual ? one_of({"'a'", "'A'", "'b'", "''", "'1'", "'a '"})
                           : one_of({"-1", "0", "1", "2", "3", "10", "1.5", "-0.1", "2.250", "9007199254740992.0",
                                     "9007199254740993"});
        step_.parameters.push_back(textual        ? (pick(6) == 0 ? Value::blob("a") : text())
                                   : pick(4) != 0 ? number()
                                   : pick(2) == 0 ? Value{1.5}
                                                  : Value::decimal("1.50"));
        return "?";
    }

    std::string condition() {
        const std::string column = one_of({"id", "id", "n", "n", "r", "d", "s", "c", "b"});
        const bool textual = column == "s" || column == "c" || column == "b";
        const std::size_t form = pick(10);
        if (form == 0) return column + one_of({" IS NULL", " IS NOT NULL"});
        const std::string first = constant(textual);
        if (form == 1) return column + " BETWEEN " + first + " AND " + constant(textual);
        if (form == 2) return column + " IN (" + first + ", " + constant(textual) + ")";
        const std::string sign = one_of({" = ", " <> ", " < ", " <= ", " > ", " >= "});
        return form == 3 ? first + sign + column : column + sign + first;
    }

    bool mysql_;
    std::mt19937 random_;
    Step step_;
    std::vector<Step> recent_;
};

std::string outcome_of(Connection& connection, const Step& step, int* hits = nullptr) {
    try {
        const ResultSet result = connection.execute(step.text, step.parameters);
        if (hits != nullptr && result.source() == ResultSource::Cache) ++*hits;
        return dump(result, step.in_order) + "\n" + std::to_string(result.affected_rows());
    } catch (const DatabaseError& error) {
        return "error " + std::to_string(error.number());
    }
}

} // namespace

// Each of two connections has a twin, which runs the same statements on another database and stores nothing.
TEST_CASE("Random reads, writes and transactions give the same results with and without the cache", "[random]") {
    const Dialect dialect = GENERATE(Dialect::Sqlite, Dialect::MySql);
    const char* wanted_seed = std::getenv("OBJECTCACHE_TEST_SEED");
    const auto seed = static_cast<unsigned>(wanted_seed != nullptr ? std::stoul(wanted_seed) : 1);
    std::map<std::string, int> hits;
    for (const char* strategy : {"statement", "columns", "semantic"}) {
        Databases on{dialect};
        Cache other = on.open();
        const ConnectionOptions options{.strategy = cache_strategy(strategy)};
        std::array cached{on.connect(on.cache, options), on.connect(other, options)};
        on.dsn = on.make_database();
        std::array plain{on.connect(on.unrelated, {.largest_result = 0}),
                         on.connect(on.unrelated, {.largest_result = 0})};
        Generator generator{on.mysql, seed};
        int count = 0;
        const auto run = [&](std::size_t who, const Step& step) {
            std::string values;
            for (const Value& value : step.parameters) values += " " + dump(ResultSet{{{}}, {{value}}}).substr(4);
            INFO(on.dsn << ", " << strategy << ", step " << ++count << ": " << step.text << values);
            REQUIRE(outcome_of(cached.at(who), step, &hits[strategy]) == outcome_of(plain.at(who), step));
        };
        for (const std::string& statement : generator.schema()) run(0, {statement});
        for (int i = 0; i < 40; ++i) run(0, generator.write());

        while (count < 3000) {
            const std::size_t who = generator.pick(2);
            const std::size_t what = generator.pick(100);
            if (what < 96) {
                run(who, what < 2 ? generator.write() : generator.read());
            } else if (what < 99) {
                run(who, {"SELECT id FROM t", {}, false});
            } else {
                run(who, {"BEGIN"});
                for (int i = 0; i < 6; ++i)
                    run(i % 3 == 2 ? 1 - who : who, i % 3 == 0 ? generator.write() : generator.read());
                run(who, {generator.pick(2) == 0 ? "COMMIT" : "ROLLBACK"});
            }
        }
    }
    CAPTURE(hits["statement"], hits["columns"], hits["semantic"]);
    CHECK(hits["statement"] > 500);
    CHECK(hits["columns"] > hits["statement"] + 100);
    CHECK(hits["semantic"] > hits["columns"] + 100);
}
