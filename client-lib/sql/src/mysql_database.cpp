#include "base/text.hpp"
#include "digest/digest.hpp"
#include "mysql_footprint.hpp"
#include "store.hpp"

namespace objectcache::sql {
namespace {

using StatementKind = Outline::Kind;
using Clock = std::chrono::steady_clock;
using Variables = std::map<std::string, std::string>;

/// How long a change to the schema that bypasses this library can go unseen.
constexpr Duration catalog_lifetime = std::chrono::minutes{1};

/// Those that change by themselves, or say nothing of a read's result.
constexpr std::string_view passing_variables =
    "autocommit error_count foreign_key_checks gtid_executed gtid_owned gtid_purged identity in_transaction "
    "innodb_lock_wait_timeout insert_id last_gtid last_insert_id lock_wait_timeout pseudo_thread_id rand_seed1 "
    "rand_seed2 statement_id timestamp unique_checks wait_timeout warning_count";

/// What the server says of a session.
struct Probe {
    std::string database{};
    std::string role{};
    /// Its statements can be read as UTF-8, and the catalog whole.
    bool is_legible = false;
    /// Its conditions mean what they usually do.
    bool is_plain = false;
};

bool sets_only_user_variables(const Query& query) {
    Cursor at{query.tokens()};
    for (int depth = 0; !at.at_end(); at.next()) {
        depth += at.is("(") ? 1 : at.is(")") ? -1 : 0;
        if (depth == 0 && (at.position() == 0 || at.is(",")) && (at.peek(1).text != "@" || at.peek(2).text == "@"))
            return false;
    }
    return true;
}

class MySqlDatabase : public Database {
public:
    MySqlDatabase(Address address, const ConnectionOptions& options, Store& store)
        : address_{std::move(address)}, options_{options}, store_{store} {}

    Footprint footprint(const Query& query) override {
        return guarded([&]() -> Footprint {
            connect();
            const Analysis& analysis = Analysis::of(query);
            if (!session_.probe.is_legible) {
                const bool harmless =
                    analysis.outline.kind == StatementKind::Inspection ||
                    analysis.outline.kind == StatementKind::Transaction ||
                    (analysis.outline.kind == StatementKind::Read && analysis.outline.functions.empty());
                return harmless ? Footprint{} : Footprint{.writes = {every_database, schema_tag}};
            }
            const auto started = Clock::now();
            MySqlFootprint found = trace_with_catalogs(analysis);
            if (found.has_stranger && forget_catalogs_from_before(started)) found = trace_with_catalogs(analysis);
            return static_cast<Footprint&&>(found);
        });
    }

    ResultSet run(const Query& query, const Footprint& footprint) override {
        return guarded([&] {
            connect();
            expect_changes(query, footprint);
            try {
                ResultSet result = session_.connection->run(query, footprint.cacheable && footprint.direct);
                note_success(query);
                read_status();
                return result;
            } catch (const DatabaseError&) {
                session_.connection->refresh_status();
                read_status();
                throw;
            }
        });
    }

    void refresh_session() override {
        if (!session_.may_have_changed) return;
        guarded([&] {
            if (const auto before = std::exchange(session_.tables_made, std::nullopt);
                before && *before != tables_made())
                session_.is_lost_track_of = true;
            if (session_.baseline) read_settings();
            else session_.is_lost_track_of = true;
            session_.may_have_changed = false;
            read_status();
        });
    }

    bool allows_rewriting() override {
        return guarded([&] { return connect(), session_.probe.is_plain; });
    }

    std::vector<std::string> tags_for(std::string_view table) override {
        std::vector<std::string> tags{
            tag_of(Dialect::MySql, connected() ? session_.probe.database : address_.database, table)};
        if (table.empty()) tags.emplace_back(schema_tag);
        return tags;
    }

    [[nodiscard]] bool connected() const override { return session_.connection != nullptr; }
    [[nodiscard]] const SessionState& state() const override { return session_.state; }

private:
    struct KnownCatalog {
        Catalog catalog;
        Clock::time_point read;
    };

    /// All that ends with the connection.
    struct OpenSession {
        std::unique_ptr<MySqlConnection> connection{};
        SessionState state{};
        Probe first_probe{};
        Probe probe{};
        std::optional<Variables> baseline{};
        bool locked = false;
        std::optional<std::string> tables_made{};
        bool may_have_changed = false; ///< Since refresh_session().
        /// It may have unknown temporary tables, read what is not committed, or have other defaults than new
        /// sessions.
        bool is_lost_track_of = false;
        bool has_own_state = false; ///< A new connection could not take its place unnoticed.
        Version schema_mark = 0;
        std::map<std::string, KnownCatalog> catalogs{};
    };

    template <class Work>
    std::invoke_result_t<Work> guarded(Work work) {
        try {
            return work();
        } catch (const Error& error) {
            if (error.code() == ErrorCode::Offline) session_ = {};
            throw;
        }
    }

    void connect() {
        if (connected() && !session_.connection->has_hung_up()) return;
        if (connected() && (session_.has_own_state || session_.state.in_transaction))
            throw Error{ErrorCode::Offline,
                        "the database at " + base::quote(address_.server()) +
                            " has closed the connection, and with it the session and its transaction"};
        session_ = {std::make_unique<MySqlConnection>(address_, options_)};
        try {
            for (const std::string& statement : options_.setup) ask(statement);
            session_.first_probe = session_.probe = probe();
            read_status();
        } catch (...) {
            session_ = {};
            throw;
        }
    }

    ResultSet ask(std::string_view text) { return session_.connection->run({Dialect::MySql, text}); }

    Probe probe() {
        const ResultSet found = ask(
            "SELECT CAST(DATABASE() AS BINARY), CAST(CURRENT_ROLE() AS BINARY), CAST(@@sql_mode AS BINARY), "
            "@@sql_select_limit > 2000000000, @@sql_auto_is_null = 0, "
            "@@character_set_client IN ('utf8mb4', 'utf8mb3', 'utf8', 'latin1', 'ascii'), "
            "COALESCE(@@character_set_results = 'utf8mb4' AND @@character_set_connection = 'utf8mb4', 0) LIMIT 1");
        const auto is_set = [&](std::uint64_t column) { return found.at(0, column).to_string() == "1"; };
        const std::string mode = found.at(0, 2).to_string();
        const ResultSet levels =
            ask("SHOW SESSION VARIABLES WHERE Variable_name IN ('tx_isolation', 'transaction_isolation')");
        session_.is_lost_track_of =
            session_.is_lost_track_of || (!levels.empty() && levels.at(0, 1).to_string() == "READ-UNCOMMITTED");
        return {found.at(0, 0).is_null() ? "" : std::string{found.at(0, 0).text()}, found.at(0, 1).to_string(),
                is_set(3) && is_set(5),
                is_set(4) && is_set(6) && mode.find("EMPTY_STRING_IS_NULL") == std::string::npos &&
                    mode.find("ORACLE") == std::string::npos};
    }

    Variables variables() {
        Variables all;
        const ResultSet found = ask("SHOW SESSION VARIABLES");
        for (const Row row : found)
            if (!listed(passing_variables, row[0].to_string())) all[row[0].to_string()] = row[1].to_string();
        return all;
    }

    /// It changes if a procedure makes a table, which may be a temporary one.
    std::string tables_made() {
        std::string counts;
        const ResultSet found =
            ask("SHOW SESSION STATUS WHERE Variable_name IN ('Com_create_table', 'Com_create_temporary_table')");
        for (const Row row : found) counts += row[1].to_string() + " ";
        return counts;
    }

    /// Before a statement that may change the session, notes what to compare with afterwards.
    void expect_changes(const Query& query, const Footprint& footprint) {
        const Outline& outline = Analysis::of(query).outline;
        const bool runs_code = outline.kind == StatementKind::Opaque ||
                               (!outline.functions.empty() && footprint.writes.contains(every_database));
        if (!runs_code && outline.kind != StatementKind::Setting) return;
        session_.has_own_state = true;
        if (!runs_code && sets_only_user_variables(query)) return;
        session_.may_have_changed = true;
        if (outline.looks_back) return;
        if (!session_.baseline) session_.baseline = variables();
        if (runs_code && !session_.tables_made) session_.tables_made = tables_made();
    }

    void read_settings() {
        const std::string role = session_.probe.role;
        const Probe& now = session_.probe = probe();
        if (now.role != role) session_.catalogs.clear();
        const Probe& first = session_.first_probe;
        std::string& settings = session_.state.settings;
        settings =
            now.database == first.database && now.role == first.role ? "" : base::digest({now.database, now.role});
        for (const auto& [name, value] : variables())
            if ((*session_.baseline)[name] != value) settings = base::digest({settings, name, value});
    }

    void read_status() {
        SessionState& state = session_.state;
        state.in_transaction = session_.connection->in_transaction();
        state.isolated = session_.locked || !session_.connection->autocommit();
        state.untracked = !session_.probe.is_legible || session_.is_lost_track_of || session_.may_have_changed;
    }

    void note_success(const Query& query) {
        const Outline& outline = Analysis::of(query).outline;
        Cursor at{query.tokens()};
        if (at.is("lock unlock")) session_.locked = at.is("lock");
        if (at.is("set") && (outline.names.contains("uncommitted") || names_default(outline.names)))
            session_.is_lost_track_of = true;
        if (outline.kind == StatementKind::Temporary || session_.locked || outline.names.contains("get_lock"))
            session_.has_own_state = true;

        auto& temporary = session_.state.temporary_tables;
        if (outline.kind == StatementKind::Temporary && at.is("create")) {
            while (!at.at_end() && !at.take("table sequence")) at.next();
            while (at.take("if not exists")) {
            }
            temporary.insert(lower_case(unquoted(at.peek(at.is(".", 1) ? 2 : 0))));
        }
        const auto is_temporary = [&](const std::string& name) { return temporary.contains(name); };
        if (outline.names.contains("rename") &&
            std::any_of(outline.names.begin(), outline.names.end(), is_temporary))
            session_.is_lost_track_of = true;
    }

    MySqlFootprint trace_with_catalogs(const Analysis& analysis) {
        bool checked = false;
        bool is_blind = false;
        MySqlFootprint found = trace(analysis, lower_case(session_.probe.database), session_.state,
                                     [&](const std::string& name) -> const Catalog& {
                                         if (!std::exchange(checked, true)) check_catalogs();
                                         auto known = session_.catalogs.find(name);
                                         // Reading one would change what the statement looks back at. With none, it
                                         // is taken to write everything.
                                         static const Catalog unknown;
                                         if (known == session_.catalogs.end() && analysis.outline.looks_back)
                                             return is_blind = true, unknown;
                                         if (known == session_.catalogs.end())
                                             known = session_.catalogs.emplace(name, read_catalog(name)).first;
                                         return known->second.catalog;
                                     });
        if (is_blind) found.writes.insert(every_database);
        return found;
    }

    KnownCatalog read_catalog(const std::string& name) {
        try {
            return {Catalog::read(*session_.connection, name), Clock::now()};
        } catch (const DatabaseError&) {
            return {{}, Clock::now()}; // Then no table is known, so no read is cached and every write is unsure.
        }
    }

    void check_catalogs() {
        const auto mark = store_.schema_mark();
        if (mark && (*mark == 0 || *mark != session_.schema_mark)) session_.catalogs.clear();
        session_.schema_mark = mark.value_or(0);
        const Duration lifetime = options_.lifetime > Duration{} ? *options_.lifetime : catalog_lifetime;
        forget_catalogs_from_before(Clock::now() - std::min(lifetime, catalog_lifetime));
    }

    bool forget_catalogs_from_before(Clock::time_point time) {
        return std::erase_if(session_.catalogs, [&](const auto& entry) { return entry.second.read < time; }) != 0;
    }

    Address address_;
    const ConnectionOptions& options_;
    Store& store_;
    OpenSession session_;
};

} // namespace

std::unique_ptr<Database> mysql_database(Address address, const ConnectionOptions& options, Store& store) {
    return std::make_unique<MySqlDatabase>(std::move(address), options, store);
}

} // namespace objectcache::sql
