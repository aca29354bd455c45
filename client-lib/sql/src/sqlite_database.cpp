#include "base/text.hpp"
#include "database.hpp"
#include "digest/digest.hpp"
#include "packing.hpp"
#include "vocabulary.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include <climits>
#include <map>
#include <system_error>

namespace objectcache::sql {
namespace {

using StatementKind = Outline::Kind;
using Prepared = std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)>;
using Table = std::pair<std::string, std::string>; ///< Its schema, if SQLite has named one, and its name.
/// The main schema's tables and views; each of the latter with its definition.
using Tables = std::map<std::string, std::string>;

/// Pragmas that take an argument and change no result.
constexpr std::string_view harmless_pragmas =
    "application_id auto_vacuum busy_timeout cache_size cache_spill defer_foreign_keys foreign_key_check "
    "foreign_key_list "
    "foreign_keys fullfsync incremental_vacuum index_info index_list index_xinfo integrity_check journal_mode "
    "journal_size_limit locking_mode mmap_size optimize page_size query_only quick_check recursive_triggers "
    "secure_delete "
    "synchronous table_info table_list table_xinfo temp_store user_version wal_autocheckpoint wal_checkpoint";

std::string_view text_or_empty(const char* text) {
    return text != nullptr ? text : "";
}

/// What SQLite asks permission for while it compiles a statement, with its views, triggers and cascades.
struct Accesses {
    std::set<Table> read;
    std::set<Table> written;
    bool pure = true;

    void note(int action, const char* first, const char* second, const char* schema) {
        Table table{lower_case(text_or_empty(schema)), lower_case(text_or_empty(first))};
        if (action == SQLITE_READ) read.insert(std::move(table));
        else if (action == SQLITE_INSERT || action == SQLITE_UPDATE || action == SQLITE_DELETE)
            written.insert(std::move(table));
        else if (action == SQLITE_FUNCTION) pure = pure && is_pure_function(Dialect::Sqlite, second);
    }
};

Cell cell_at(sqlite3_stmt* statement, int column) {
    const int type = sqlite3_column_type(statement, column);
    if (type == SQLITE_NULL) return {};
    if (type == SQLITE_INTEGER) return Cell{static_cast<std::int64_t>(sqlite3_column_int64(statement, column))};
    if (type == SQLITE_FLOAT) return Cell{sqlite3_column_double(statement, column)};
    const void* data =
        type == SQLITE_TEXT ? sqlite3_column_text(statement, column) : sqlite3_column_blob(statement, column);
    return {type == SQLITE_TEXT ? Type::Text : Type::Blob,
            {static_cast<const char*>(data), static_cast<std::size_t>(sqlite3_column_bytes(statement, column))}};
}

int bind(sqlite3_stmt* statement, int place, const Cell& cell) {
    if (cell.is_null()) return sqlite3_bind_null(statement, place);
    if (cell.type() == Type::Integer) return sqlite3_bind_int64(statement, place, cell.integer());
    if (cell.type() == Type::Real) return sqlite3_bind_double(statement, place, cell.real());
    const std::string_view bytes = cell.text();
    if (cell.type() == Type::Blob)
        return sqlite3_bind_blob64(statement, place, bytes.data(), bytes.size(), SQLITE_STATIC);
    return sqlite3_bind_text64(statement, place, bytes.data(), bytes.size(), SQLITE_STATIC, SQLITE_UTF8);
}

class SqliteDatabase : public Database {
public:
    SqliteDatabase(Address address, const ConnectionOptions& options)
        : address_{std::move(address)}, options_{options} {
        state_.untracked = address_.database.empty();
    }

    Footprint footprint(const Query& query) override {
        const StatementKind kind = Analysis::of(query).outline.kind;
        connect(kind != StatementKind::Read && kind != StatementKind::Write && kind != StatementKind::Inspection);
        Footprint footprint;
        if (kind == StatementKind::Schema)
            for (const Row row : ask("PRAGMA database_list")) add_written(footprint, row[1].to_string(), {});
        if (kind != StatementKind::Read && kind != StatementKind::Write) return footprint;

        // Reading would take a lock that keeps a transaction's first write from waiting for its own. The
        // footprint after that write is whole.
        const bool may_read = !state_.in_transaction || sqlite3_txn_state(handle_.get(), "main") != SQLITE_TXN_NONE;
        Tables tables = may_read ? ordinary_tables() : Tables{};
        Accesses accesses;
        compile(query.text(), &accesses);
        for (const auto& [schema, name] : accesses.written)
            add_written(footprint, schema, schema != "main" || (may_read && !tables.contains(name)) ? "" : name);
        if (kind == StatementKind::Read) add_read(Analysis::of(query), std::move(accesses), tables, footprint);
        return footprint;
    }

    ResultSet run(const Query& query, const Footprint& footprint) override {
        const StatementKind kind = Analysis::of(query).outline.kind;
        connect(false);
        try {
            ResultSet result = execute(query, footprint.cacheable && footprint.direct);
            state_.in_transaction = sqlite3_get_autocommit(handle_.get()) == 0;
            if (kind == StatementKind::Setting) note_setting(query);
            if (kind == StatementKind::Schema || kind == StatementKind::Temporary)
                for (const Row row : ask("SELECT name FROM temp.sqlite_master"))
                    state_.temporary_tables.insert(lower_case(row[0].text()));
            return result;
        } catch (const Error&) {
            state_.in_transaction = sqlite3_get_autocommit(handle_.get()) == 0;
            throw;
        }
    }

    bool allows_rewriting() override {
        connect(false);
        return state_.settings.empty() && setup_is_harmless_;
    }

    std::vector<std::string> tags_for(std::string_view table) override {
        return {tag_of(Dialect::Sqlite, address_.server(), table)};
    }

    [[nodiscard]] bool connected() const override { return handle_ != nullptr; }
    [[nodiscard]] const SessionState& state() const override { return state_; }

private:
    [[noreturn]] void fail() const {
        const int number = sqlite3_extended_errcode(handle_.get());
        ErrorCode code = ErrorCode::Failed;
        switch (number & 0xff) {
        case SQLITE_ERROR:
        case SQLITE_MISMATCH:
        case SQLITE_NOTADB: code = ErrorCode::InvalidArgument; break;
        case SQLITE_CONSTRAINT:
        case SQLITE_BUSY: code = ErrorCode::Conflict; break;
        case SQLITE_READONLY: code = ErrorCode::AccessDenied; break;
        case SQLITE_FULL: code = ErrorCode::NoSpace; break;
        case SQLITE_TOOBIG: code = ErrorCode::TooLarge; break;
        default: break;
        }
        throw DatabaseError{code, number, base::printable(sqlite3_errmsg(handle_.get()))};
    }

    void connect(bool create) {
        if (handle_) return;
        sqlite3* raw = nullptr;
        const int flags = SQLITE_OPEN_READWRITE | (create || address_.database.empty() ? SQLITE_OPEN_CREATE : 0);
        const int result = sqlite3_open_v2(address_.server().c_str(), &raw, flags, nullptr);
        handle_.reset(raw);
        try {
            if (result != SQLITE_OK)
                throw Error{ErrorCode::Offline,
                            fmt::format("cannot open the database {}: {}", base::quote(address_.server()),
                                        std::generic_category().message(sqlite3_system_errno(raw)))};
            sqlite3_busy_timeout(
                raw, static_cast<int>(std::min<Duration::rep>(options_.connect_timeout.count(), INT_MAX)));
            // Setting it expires all statements, so it is set once.
            sqlite3_set_authorizer(raw, authorize, this);
            for (const std::string& text : options_.setup) {
                const Query setting{Dialect::Sqlite, text};
                execute(setting, false);
                note_setting(setting);
            }
            setup_is_harmless_ = std::exchange(state_.settings, {}).empty();
        } catch (...) {
            handle_.reset();
            throw;
        }
    }

    static int authorize(void* self, int action, const char* first, const char* second, const char* schema,
                         const char* /*within*/) {
        if (Accesses* accesses = static_cast<SqliteDatabase*>(self)->accesses_)
            accesses->note(action, first, second, schema);
        return SQLITE_OK;
    }

    Prepared compile(const std::string& text, Accesses* accesses = nullptr) {
        sqlite3_stmt* raw = nullptr;
        const char* rest = nullptr;
        accesses_ = accesses;
        const int result = sqlite3_prepare_v2(handle_.get(), text.c_str(), -1, &raw, &rest);
        accesses_ = nullptr;
        Prepared statement{raw, sqlite3_finalize};
        if (result != SQLITE_OK) fail();
        const auto more =
            tokenize(Dialect::Sqlite, std::string_view{text}.substr(static_cast<std::size_t>(rest - text.c_str())));
        if (!statement ||
            std::any_of(more.begin(), more.end(), [](const Token& token) { return token.text != ";"; }))
            throw DatabaseError{ErrorCode::InvalidArgument, SQLITE_MISUSE,
                                "the text must be exactly one statement"};
        return statement;
    }

    ResultSet ask(std::string_view text) { return execute({Dialect::Sqlite, text}, false); }

    ResultSet execute(const Query& query, bool with_orderings) {
        const Prepared statement = compile(query.text());
        const auto wanted = static_cast<std::size_t>(sqlite3_bind_parameter_count(statement.get()));
        check_parameters(query, wanted, SQLITE_RANGE);
        for (std::size_t i = 0; i < wanted; ++i)
            if (bind(statement.get(), static_cast<int>(i + 1), query.parameters()[i].cell()) != SQLITE_OK) fail();

        // The first step compiles it again if the schema has changed, so the columns are read after that.
        int result = sqlite3_step(statement.get());
        if (result != SQLITE_ROW && result != SQLITE_DONE) fail();
        const int width = sqlite3_column_count(statement.get());
        std::vector<Column> columns;
        for (int i = 0; i < width; ++i)
            columns.push_back({std::string{text_or_empty(sqlite3_column_name(statement.get(), i))},
                               std::string{text_or_empty(sqlite3_column_decltype(statement.get(), i))},
                               with_orderings ? ordering_of(statement.get(), i) : Ordering::Unknown});
        ResultBuilder builder{std::move(columns)};
        for (; result == SQLITE_ROW; result = sqlite3_step(statement.get()))
            for (int i = 0; i < width; ++i) builder.add(cell_at(statement.get(), i));
        if (result != SQLITE_DONE) fail();
        if (Analysis::of(query).outline.kind != StatementKind::Write) return std::move(builder).finish();
        return std::move(builder).finish(static_cast<std::uint64_t>(sqlite3_changes(handle_.get())),
                                         sqlite3_last_insert_rowid(handle_.get()));
    }

    /// By the rules of SQLite's type affinity.
    Ordering ordering_of(sqlite3_stmt* statement, int column) {
        const char* table = sqlite3_column_table_name(statement, column);
        const char* declared = nullptr;
        const char* collation = nullptr;
        if (table == nullptr || sqlite3_table_column_metadata(
                                    handle_.get(), "main", table, sqlite3_column_origin_name(statement, column),
                                    &declared, &collation, nullptr, nullptr, nullptr) != SQLITE_OK)
            return Ordering::Unknown;
        const std::string type = lower_case(text_or_empty(declared));
        const auto has = [&](const char* part) { return type.find(part) != std::string::npos; };
        if (has("int") || !(has("char") || has("clob") || has("text"))) return Ordering::SqliteNumber;
        return same_name(text_or_empty(collation), "binary") && is_utf8_ ? Ordering::SqliteText : Ordering::Unknown;
    }

    /// A virtual table is left out, since it can read and write anything.
    Tables ordinary_tables() {
        Tables tables;
        const ResultSet found =
            ask("SELECT name, iif(type = 'view', sql, ''), (SELECT encoding FROM pragma_encoding) "
                "FROM main.sqlite_master WHERE type = 'view' OR (type = 'table' AND rootpage != 0)");
        for (const Row row : found) {
            if (const std::string name = lower_case(row[0].text()); !name.starts_with("sqlite_"))
                tables[name] = row[1].text();
            is_utf8_ = row[2].to_string() == "UTF-8";
        }
        return tables;
    }

    /// SQLite does not ask before it reads the columns of a USING or NATURAL join, so what is named counts too.
    void add_read(const Analysis& analysis, Accesses accesses, Tables& tables, Footprint& footprint) const {
        std::set<std::string> others{"json_each", "json_tree"};
        footprint.direct = analysis.selection.has_value();
        for (std::vector<Outline> pending{analysis.outline}; !pending.empty();) {
            Outline outline = std::move(pending.back());
            pending.pop_back();
            others.merge(outline.common_tables);
            for (const Reference& named : outline.tables) {
                accesses.read.emplace(named.schema, named.name);
                const auto view = tables.find(named.name);
                if (view == tables.end() || view->second.empty()) continue;
                pending.push_back(outline_of(Dialect::Sqlite, tokenize(Dialect::Sqlite, view->second)));
                view->second.clear();
                footprint.direct = false;
            }
        }
        footprint.cacheable = accesses.pure && accesses.written.empty();
        for (const auto& [schema, name] : accesses.read) {
            if (!schema.empty() && schema != "main") footprint.cacheable = false;
            else if (tables.contains(name))
                footprint.reads.insert(tag_of(Dialect::Sqlite, address_.database, name));
            else if (!others.contains(name)) footprint.cacheable = false;
        }
    }

    void add_written(Footprint& footprint, const std::string& schema, const std::string& table) const {
        const std::string_view file = text_or_empty(sqlite3_db_filename(handle_.get(), schema.c_str()));
        if (!file.empty())
            footprint.writes.insert(tag_of(Dialect::Sqlite, schema == "main" ? address_.database : file, table));
    }

    void note_setting(const Query& query) {
        Cursor at{query.tokens()};
        at.take("explain");
        if (!at.take("pragma")) return;
        const std::ptrdiff_t name = at.is(".", 1) ? 2 : 0;
        if (at.is("= (", name + 1) && !listed(harmless_pragmas, unquoted(at.peek(name))))
            state_.settings = base::digest({state_.settings, query.text()});
    }

    Address address_;
    const ConnectionOptions& options_;
    SessionState state_;
    Accesses* accesses_ = nullptr;
    bool is_utf8_ = false;
    bool setup_is_harmless_ = true;
    std::unique_ptr<sqlite3, decltype(&sqlite3_close_v2)> handle_{nullptr, sqlite3_close_v2};
};

} // namespace

std::unique_ptr<Database> sqlite_database(Address address, const ConnectionOptions& options) {
    return std::make_unique<SqliteDatabase>(std::move(address), options);
}

} // namespace objectcache::sql
