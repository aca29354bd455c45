#pragma once

#include "address.hpp"

#include <objectcache/sql/connection.hpp>

struct st_mysql;

namespace objectcache::sql {

/// A connection on MariaDB Connector/C. After an Offline error it is of no more use.
class MySqlConnection {
public:
    MySqlConnection(const Address& address, const ConnectionOptions& options);

    /// Reads, and whatever has parameters, are prepared on the server, so that no value passes through SQL text.
    ResultSet run(const Query& query, bool with_orderings = false);

    /// Whether the server has closed it meanwhile. This sends nothing.
    [[nodiscard]] bool has_hung_up() const;
    /// An error does not say whether the transaction has ended; this asks.
    void refresh_status();
    [[nodiscard]] bool in_transaction() const;
    [[nodiscard]] bool autocommit() const;
    /// Whether a user who may write to a table is told that it has triggers.
    [[nodiscard]] bool shows_triggers_to_writers() const;

private:
    ResultSet run_text(const Query& query, bool with_orderings);
    ResultSet run_prepared(const Query& query, bool with_orderings);
    [[noreturn]] void fail(unsigned number, const char* message) const;
    [[noreturn]] void fail() const;
    [[nodiscard]] unsigned status() const;

    std::string server_;
    std::unique_ptr<st_mysql, void (*)(st_mysql*)> handle_;
};

} // namespace objectcache::sql
