#pragma once

#include <objectcache/cache.hpp>
#include <objectcache/sql/strategy.hpp>

namespace objectcache::sql {

/// The database has refused a statement. A database that cannot be reached is a plain Error, Offline.
class OBJECTCACHE_API DatabaseError : public Error {
public:
    DatabaseError(ErrorCode code, int number, const std::string& message) : Error{code, message}, number_{number} {}

    /// MySQL's error number, or SQLite's extended result code.
    [[nodiscard]] int number() const noexcept { return number_; }

private:
    int number_;
};

struct OBJECTCACHE_EXTENSIBLE ConnectionOptions {
    /// It never leaves this process but for the database. The DSN may name a `password-file` instead.
    std::string password{};
    /// Null is `statement`.
    std::shared_ptr<const CacheStrategy> strategy{};
    /// Null leaves replacement to the daemon.
    std::shared_ptr<ReplacementStrategy> replacement{};
    /// How long a write that bypasses this library can go unseen; 0 is for ever. Empty leaves it to the
    /// app's rules; the ids begin with `sql:`.
    std::optional<Duration> lifetime = std::chrono::minutes{5};
    /// If the database cannot be reached, answer with a result that has expired but was not invalidated.
    bool stale_when_offline = false;
    /// SET or PRAGMA statements to run whenever it connects. Unlike those that are executed, they need no database
    /// for a hit.
    std::vector<std::string> setup{};
    /// For connecting, and for SQLite's locks.
    Duration connect_timeout = std::chrono::seconds{10};
    /// How long MySQL may stay silent before the connection is given up; 0 is for ever.
    Duration answer_timeout{};
    /// How long a write may still take effect after its connection was lost, or its process has died.
    Duration settle = WriteLeaseOptions{}.settle;
    /// Larger results are not cached.
    std::uint64_t largest_result = std::uint64_t{8} * 1024 * 1024;
};

class Session;

/// A statement that is analysed once. It may outlive its Connection, and then only throws.
class OBJECTCACHE_API Statement {
public:
    /// One value for each `?`. Throws DatabaseError, or Offline if the database is needed and cannot be reached.
    /// Without a daemon a read goes to the database; a write throws Offline and is not made, as it could not
    /// invalidate.
    ResultSet execute(std::vector<Value> parameters = {}) const;

private:
    friend class Connection;

    Statement(std::shared_ptr<Session> session, Query query)
        : session_{std::move(session)}, query_{std::move(query)} {}

    std::shared_ptr<Session> session_;
    Query query_;
};

/// One session with a database, behind the cache. It connects when it first needs to, and again after losing the
/// connection, as a new session. Any thread may use it, and its statements run one at a time.
class OBJECTCACHE_API Connection {
public:
    /// `dsn` is `sqlite:PATH` or `mysql://USER@HOST[:PORT]/DATABASE[?OPTION=VALUE&...]`. `cache` must outlive it.
    Connection(Cache& cache, std::string_view dsn, ConnectionOptions options = {});
    Connection(Connection&& other) noexcept = default;
    Connection& operator=(Connection&& other) noexcept {
        close();
        session_ = std::move(other.session_);
        return *this;
    }
    ~Connection() { close(); }

    /// It needs no database, so a mistake shows only when the statement is executed.
    [[nodiscard]] Statement prepare(std::string_view text);
    ResultSet execute(std::string_view text, std::vector<Value> parameters = {}) {
        return prepare(text).execute(std::move(parameters));
    }

    /// Drops the results that have read this table, or with none given all of this database, for a change
    /// that bypasses the library. The second is also the call to make after the schema has changed.
    void invalidate(std::string_view table = {});

    /// Whether it has had to connect, and still is.
    [[nodiscard]] bool connected() const;
    /// Rolls an open transaction back.
    void close() noexcept;

private:
    std::shared_ptr<Session> session_;
};

} // namespace objectcache::sql
