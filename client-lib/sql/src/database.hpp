#pragma once

#include "address.hpp"
#include "analysis.hpp"

#include <objectcache/sql/connection.hpp>

namespace objectcache::sql {

/// What a statement touches.
struct Footprint {
    /// Whether its result depends on nothing but the tables in `reads`.
    bool cacheable = false;
    /// Whether its columns are a table's own, so that their orderings hold.
    bool direct = false;
    std::set<std::string> reads{};  ///< Tags
    std::set<std::string> writes{}; ///< Tags
};

/// What a session has changed since it connected.
struct SessionState {
    /// The settings that can change a result; part of every key.
    std::string settings{};
    std::set<std::string> temporary_tables{};
    /// Something has happened whose effects cannot be followed, so no result is shared any more.
    bool untracked = false;
    bool in_transaction = false;
    /// The next statement begins a transaction, or tables are locked.
    bool isolated = false;
};

/// One session with a database. It connects when a call needs it to. Without a connection, its state is a new
/// one's.
class Database {
public:
    virtual ~Database() = default;

    /// Brings state() up to date. That takes statements of its own, which FOUND_ROWS() and the like would see, so
    /// it waits for this call. Until then the state is `untracked`.
    virtual void refresh_session() {}
    /// Of a statement that has not run yet. It may be asked again afterwards, for a write.
    [[nodiscard]] virtual Footprint footprint(const Query& query) = 0;
    /// Throws DatabaseError if the statement has failed, and another Error if nobody knows.
    virtual ResultSet run(const Query& query, const Footprint& footprint) = 0;
    /// Whether its settings let a strategy rewrite a statement, and work out what another would give.
    [[nodiscard]] virtual bool allows_rewriting() = 0;
    /// That of one of the current database's tables or, without a name, those of all that is known of it.
    [[nodiscard]] virtual std::vector<std::string> tags_for(std::string_view table) = 0;

    [[nodiscard]] virtual bool connected() const = 0;
    [[nodiscard]] virtual const SessionState& state() const = 0;
};

/// `system/database/table`; without a table, the tag of them all.
[[nodiscard]] std::string tag_of(Dialect dialect, std::string_view database, std::string_view table = {});

/// Throws a DatabaseError with this `number` unless the query has as many parameters.
void check_parameters(const Query& query, std::size_t wanted, int number);

class Store;

[[nodiscard]] std::unique_ptr<Database> sqlite_database(Address address, const ConnectionOptions& options);
/// `store` tells it when the schema has changed.
[[nodiscard]] std::unique_ptr<Database> mysql_database(Address address, const ConnectionOptions& options,
                                                       Store& store);

} // namespace objectcache::sql
