#include "mysql_footprint.hpp"

#include "store.hpp"
#include "vocabulary.hpp"

namespace objectcache::sql {
namespace {

using StatementKind = Outline::Kind;
using CatalogOf = std::function<const Catalog&(const std::string&)>;

class Tracer {
public:
    Tracer(const SessionState& state, const CatalogOf& catalog_of) : state_{state}, catalog_of_{catalog_of} {}

    MySqlFootprint run(const Analysis& statement, const std::string& database) {
        const Outline& outline = statement.outline;
        found_.cacheable = outline.kind == StatementKind::Read;
        found_.direct = statement.selection.has_value();
        if (outline.kind == StatementKind::Opaque) found_.writes = {every_database, schema_tag};
        else if (outline.kind == StatementKind::Schema) change_schema(statement, database);
        else if (outline.kind == StatementKind::Read || outline.kind == StatementKind::Write ||
                 outline.kind == StatementKind::Setting)
            follow(outline, database, false, true);
        // CREATE TABLE ... AS SELECT can call a function that writes.
        if ((outline.kind == StatementKind::Schema || outline.kind == StatementKind::Temporary) &&
            outline.names.contains("table") && outline.names.contains("select"))
            follow(outline, database, false);
        for (const std::string& name : time_columns_)
            if (dated_.contains(name)) found_.cacheable = false;
        return std::move(found_);
    }

private:
    void change_schema(const Analysis& statement, const std::string& database) {
        const Outline& outline = statement.outline;
        const Cursor at{statement.tokens};
        const bool of_database = at.is("database schema", at.is("or", 1) ? 3 : 1);
        found_.writes = {schema_tag, outline.hides_code ? every_database : tag_of(Dialect::MySql, database)};
        for (const std::string& name : of_database ? outline.names : outline.qualifiers)
            found_.writes.insert(tag_of(Dialect::MySql, name));
    }

    /// `through_view` is for the body of a view that is written to.
    void follow(const Outline& outline, const std::string& database, bool through_view, bool is_statement = false) {
        if (outline.is_volatile) found_.cacheable = false;
        dated_.insert(outline.dated.begin(), outline.dated.end());
        if (outline.hides_code) found_.writes.insert(every_database);
        for (const Reference& function : outline.functions) call(function, database);
        for (const std::string& name : outline.pure_functions) {
            if (!catalog_of_(database).functions.contains(name)) continue;
            found_.cacheable = false;
            call({{}, name}, database);
        }
        for (const Reference& table : outline.tables) {
            const std::string& schema = table.schema.empty() ? database : table.schema;
            const bool written = table.written || through_view;
            const bool is_local = (table.schema.empty() && outline.common_tables.contains(table.name)) ||
                                  (is_statement && state_.temporary_tables.contains(table.name));
            if (visit(schema, table.name, written) || is_local) continue;
            found_.cacheable = false;
            found_.has_stranger = found_.has_stranger || is_statement;
            if (written) found_.writes.insert(schema == "mysql" ? every_database : tag_of(Dialect::MySql, schema));
        }
    }

    void call(const Reference& function, const std::string& database) {
        if (function.schema.empty() && is_volatile_function(function.name)) return;
        const auto& stored = catalog_of_(function.schema.empty() ? database : function.schema).functions;
        const auto found = stored.find(function.name);
        // None of the server's own has such a name, and it ignores the case of more letters than is done here.
        const bool is_foreign =
            std::any_of(function.name.begin(), function.name.end(), [](char c) { return c & 0x80; });
        if (found != stored.end() ? found->second : is_foreign || !function.schema.empty())
            found_.writes.insert(every_database);
    }

    /// False if there is no such table.
    bool visit(const std::string& database, const std::string& name, bool written) {
        const Catalog& catalog = catalog_of_(database);
        const auto entry = catalog.tables.find(name);
        if (entry == catalog.tables.end()) return false;
        if (!visited_.emplace(database, name, written).second) return true;

        const Catalog::Table& table = entry->second;
        (written ? found_.writes : found_.reads).insert(tag_of(Dialect::MySql, database, name));
        if (table.is_obscure || (table.is_view && table.definitions.empty())) found_.cacheable = false;
        if (table.is_view) found_.direct = false;
        time_columns_.insert(table.time_columns.begin(), table.time_columns.end());
        for (const Outline& definition : table.definitions) follow(definition, database, written);
        if (!written) return true;

        if (table.is_obscure || table.has_hidden_trigger) found_.writes.insert(every_database);
        if (!catalog.is_complete) found_.writes.insert(tag_of(Dialect::MySql, database));
        for (const Outline& trigger : table.triggers) follow(trigger, database, false);
        for (const Reference& dependent : table.dependents)
            if (!visit(dependent.schema, dependent.name, true))
                found_.writes.insert(tag_of(Dialect::MySql, dependent.schema));
        return true;
    }

    const SessionState& state_;
    const CatalogOf& catalog_of_;
    std::set<std::tuple<std::string, std::string, bool>> visited_;
    std::set<std::string> dated_;
    std::set<std::string> time_columns_;
    MySqlFootprint found_;
};

} // namespace

MySqlFootprint trace(const Analysis& statement, const std::string& database, const SessionState& state,
                     const CatalogOf& catalog_of) {
    return Tracer{state, catalog_of}.run(statement, database);
}

} // namespace objectcache::sql
