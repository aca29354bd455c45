#pragma once

#include "database.hpp"
#include "mysql_catalog.hpp"

namespace objectcache::sql {

/// Matches the results of every MySQL database.
inline constexpr const char* every_database = "mysql";

struct MySqlFootprint : Footprint {
    /// The statement itself names a table that the catalog lacks, which may mean that the catalog is old.
    bool has_stranger = false;
};

/// Follows a statement through views, triggers, cascades and stored functions. `database` is the current one.
[[nodiscard]] MySqlFootprint trace(const Analysis& statement, const std::string& database,
                                   const SessionState& state,
                                   const std::function<const Catalog&(const std::string& database)>& catalog_of);

} // namespace objectcache::sql
