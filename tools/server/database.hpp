#pragma once

#include "base/descriptor.hpp"
#include "sql.hpp"

#include <condition_variable>
#include <mutex>

namespace objectcache::server {

/// The server's tables, and a pool of connections to them. Safe on any thread.
class Database {
public:
    /// A connection, for as long as this lives. A thread must not hold two.
    using Lease = std::unique_ptr<Sql, std::function<void(Sql*)>>;

    /// `location` is a path or a postgresql:// URL. The tables are made if there are none. Whoever
    /// serves passes a `listener`, which on SQLite gets every change notice; a second one is refused.
    explicit Database(std::string location, NoticeListener listener = {});

    [[nodiscard]] static bool is_postgres(std::string_view location);
    [[nodiscard]] Lease lease();

private:
    [[nodiscard]] std::unique_ptr<Sql> connect() const;

    std::string location_;
    NoticeListener listener_;
    base::Descriptor lock_;
    std::mutex mutex_;
    std::condition_variable returned_;
    std::vector<std::unique_ptr<Sql>> idle_; ///< Null stands for one that is still to be opened.
};

} // namespace objectcache::server
