#pragma once

#include "mysql_connection.hpp"
#include "outline.hpp"

#include <map>

namespace objectcache::sql {

/// What a user is shown of one database's schema. Names are in small letters, and those that differ only
/// in case count as one.
struct Catalog {
    struct Table {
        bool is_view = false;
        /// Its rows are not its own, or what defines them is hidden from the user.
        bool is_obscure = false;
        bool has_hidden_trigger = false;
        std::vector<Outline> definitions{}; ///< Of a view, or of virtual columns.
        std::vector<Outline> triggers{};
        std::set<std::string> time_columns{};
        std::vector<Reference> dependents{}; ///< The tables that a change cascades to.
    };

    std::map<std::string, Table> tables{};
    /// Stored functions, and whether each may write.
    std::map<std::string, bool> functions{};
    /// Whether the user's privileges would show every trigger and foreign key.
    bool is_complete = false;

    [[nodiscard]] static Catalog read(MySqlConnection& connection, const std::string& database);
};

} // namespace objectcache::sql
