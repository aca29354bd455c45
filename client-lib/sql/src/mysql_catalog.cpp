#include "mysql_catalog.hpp"

#include "analysis.hpp"

namespace objectcache::sql {
namespace {

/// As bytes, so that names are in UTF-8 whatever the session's character set. MariaDB 11 also lists the
/// session's temporary tables, which are followed apart.
constexpr const char* everything = R"(
SELECT 't', CAST(TABLE_NAME AS BINARY), CAST(TABLE_TYPE AS BINARY), CAST(ENGINE AS BINARY)
    FROM information_schema.TABLES WHERE TABLE_SCHEMA = ? AND TABLE_TYPE NOT LIKE 'TEMPORARY%'
UNION ALL SELECT 'v', CAST(TABLE_NAME AS BINARY), CAST(VIEW_DEFINITION AS BINARY), NULL
    FROM information_schema.VIEWS WHERE TABLE_SCHEMA = ?
UNION ALL SELECT 'c', CAST(TABLE_NAME AS BINARY), CAST(GENERATION_EXPRESSION AS BINARY), NULL
    FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ? AND EXTRA LIKE '%VIRTUAL%'
UNION ALL SELECT 'h', CAST(TABLE_NAME AS BINARY), CAST(COLUMN_NAME AS BINARY), NULL
    FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ? AND DATA_TYPE = 'time'
UNION ALL SELECT 'g', CAST(EVENT_OBJECT_TABLE AS BINARY), CAST(ACTION_STATEMENT AS BINARY),
    CAST(IF(SQL_MODE LIKE '%ORACLE%', NULL, TRIGGER_NAME) AS BINARY)
    FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ?
UNION ALL SELECT 'k', CAST(REFERENCED_TABLE_NAME AS BINARY), CAST(CONSTRAINT_SCHEMA AS BINARY), CAST(TABLE_NAME AS BINARY)
    FROM information_schema.REFERENTIAL_CONSTRAINTS WHERE UNIQUE_CONSTRAINT_SCHEMA = ?
    AND (UPDATE_RULE NOT IN ('RESTRICT', 'NO ACTION') OR DELETE_RULE NOT IN ('RESTRICT', 'NO ACTION'))
    AND CONSTRAINT_SCHEMA NOT IN ('mysql', 'sys', 'performance_schema', 'information_schema')
UNION ALL SELECT 'f', CAST(ROUTINE_NAME AS BINARY), CAST(SQL_DATA_ACCESS AS BINARY), NULL
    FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = ? AND ROUTINE_TYPE = 'FUNCTION')";

/// Those that keep a table's rows themselves, unlike MERGE, FEDERATED or CONNECT.
constexpr std::string_view plain_engines = "archive aria csv innodb memory myisam rocksdb";

std::string text_of(const Cell& cell) {
    return cell.is_null() ? "" : cell.to_string();
}

std::string as_name(std::string_view name) {
    std::string quoted = "`";
    for (const char c : name) quoted += c == '`' ? "``" : std::string{c};
    return quoted + "`";
}

/// Empty if it cannot be read. In Oracle's syntax, for which no name is given, a bare word can call a procedure.
std::optional<Outline> trigger_in(MySqlConnection& connection, std::string_view database, const Row& row) {
    if (row[3].is_null() || text_of(row[2]).empty()) return std::nullopt;
    std::string body = text_of(row[2]);
    // information_schema has undone the escapes in its strings, so that they no longer end where they did.
    if (body.find_first_of("'\"") != std::string::npos) {
        try {
            const ResultSet shown = connection.run(
                {Dialect::MySql, "SHOW CREATE TRIGGER " + as_name(database) + "." + as_name(row[3].text())});
            const std::string whole = text_of(shown.at(0, 2));
            const auto tokens = tokenize(Dialect::MySql, whole);
            Cursor at{tokens};
            while (!at.at_end() && !(at.is("each", -2) && at.is("row", -1))) at.next();
            if (at.at_end()) return std::nullopt;
            body = whole.substr(static_cast<std::size_t>(at.peek().text.data() - whole.data()));
        } catch (const DatabaseError&) {
            return std::nullopt;
        }
    }
    return Analysis{Dialect::MySql, body}.outline;
}

void add(Catalog& catalog, MySqlConnection& connection, std::string_view database, const Row& row) {
    const char kind = row[0].text().at(0);
    const std::string name = lower_case(text_of(row[1]));
    const std::string detail = text_of(row[2]);
    if (kind == 'f') {
        catalog.functions[name] = detail != "NO SQL" && detail != "READS SQL DATA";
        return;
    }
    Catalog::Table& table = catalog.tables[name];
    if (kind == 't') {
        const bool is_plain =
            (detail == "BASE TABLE" || detail == "SYSTEM VERSIONED") && listed(plain_engines, text_of(row[3]));
        table.is_view = table.is_view || detail == "VIEW";
        table.is_obscure = table.is_obscure || (detail != "VIEW" && !is_plain);
    } else if (kind == 'k') {
        table.dependents.push_back({lower_case(detail), lower_case(text_of(row[3])), true});
    } else if (kind == 'h') {
        table.time_columns.insert(lower_case(detail));
    } else if (kind == 'g') {
        if (auto trigger = trigger_in(connection, database, row)) table.triggers.push_back(std::move(*trigger));
        else table.has_hidden_trigger = true;
    } else if (detail.empty()) {
        table.is_obscure = true;
    } else {
        table.definitions.push_back(Analysis{Dialect::MySql, detail}.outline);
    }
}

/// What a line of SHOW GRANTS that begins with `verb` says of all of this database.
std::set<std::string> privileges_in(const std::string& grant, std::string_view verb, const std::string& database) {
    const auto tokens = tokenize(Dialect::MySql, grant);
    std::set<std::string> privileges;
    Cursor at{tokens};
    if (!at.take(verb)) return {};
    while (!at.at_end() && !at.take("on"))
        if (const Token& token = at.next(); token.kind == Token::Kind::Word)
            privileges.insert(lower_case(token.text));
    std::string target = lower_case(unquoted(at.peek()));
    std::erase(target, '\\');
    return (at.is("*") || target == database) && at.is(".", 1) && at.is("*", 2) ? privileges
                                                                                : std::set<std::string>{};
}

bool sees_all(MySqlConnection& connection, const std::string& database) {
    std::set<std::string> held;
    const ResultSet grants = connection.run({Dialect::MySql, "SHOW GRANTS"});
    for (const Row row : grants) held.merge(privileges_in(text_of(row[0]), "grant", database));
    // MySQL can except a database from a global privilege.
    for (const Row row : grants)
        for (const std::string& revoked : privileges_in(text_of(row[0]), "revoke", database)) held.erase(revoked);
    const bool writes = held.contains("insert") || held.contains("update") || held.contains("delete");
    return held.contains("all") || held.contains("trigger") || (writes && connection.shows_triggers_to_writers());
}

} // namespace

Catalog Catalog::read(MySqlConnection& connection, const std::string& database) {
    Catalog catalog;
    if (listed("information_schema mysql performance_schema sys", database)) return catalog;
    const ResultSet names =
        connection.run({Dialect::MySql, "SELECT CAST(SCHEMA_NAME AS BINARY) FROM information_schema.SCHEMATA"});
    for (const Row name : names) {
        if (!same_name(name[0].text(), database)) continue;
        const ResultSet found = connection.run({Dialect::MySql, everything, std::vector<Value>(7, name[0].text())});
        for (const Row row : found) add(catalog, connection, name[0].text(), row);
        catalog.is_complete = sees_all(connection, database);
    }
    return catalog;
}

} // namespace objectcache::sql
