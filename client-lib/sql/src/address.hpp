#pragma once

#include <objectcache/sql/strategy.hpp>

namespace objectcache::sql {

/// What a DSN says.
struct Address {
    Dialect dialect = Dialect::Sqlite;
    std::string database{}; ///< For SQLite the file's real path, or empty for one in memory.
    std::string user{};
    std::string host{};
    unsigned port = 3306;
    std::string socket{};
    std::string password_file{};
    bool tls = false;
    std::string tls_ca{};

    /// For messages, and with the rest for keys.
    [[nodiscard]] std::string server() const;
};

/// Throws InvalidArgument, and never repeats a password.
[[nodiscard]] Address parse_address(std::string_view dsn);

} // namespace objectcache::sql
