#pragma once

// What the cache is compared with, each used in its fastest ordinary way.

#include "measure.hpp"
#include "support/sandbox.hpp"

#include <memory>

struct redisContext;
struct sqlite3;
struct sqlite3_stmt;
struct MDB_env;
struct MDB_txn;
struct sd_bus;

namespace objectcache::bench {

/// On a Unix socket, without persistence, through hiredis.
class Redis {
public:
    explicit Redis(const testing::TemporaryFolder& folder);

    void put(const std::string& key, const std::string& value);
    std::size_t get(const std::string& key);

private:
    testing::Process server_;
    std::shared_ptr<redisContext> connection_;
};

/// In this process, with a write-ahead log, synchronous=NORMAL and prepared statements.
class Sqlite {
public:
    explicit Sqlite(const std::string& path);

    void put(const std::string& key, const std::string& value);
    std::size_t get(const std::string& key);

private:
    std::shared_ptr<sqlite3> database_;
    std::shared_ptr<sqlite3_stmt> put_;
    std::shared_ptr<sqlite3_stmt> get_;
};

/// In this process. Each get renews its read transaction, as it must to see others' writes, and copies nothing.
class Lmdb {
public:
    Lmdb(const std::string& path, const Workload& workload);

    std::size_t get(const std::string& key);

private:
    std::shared_ptr<MDB_env> environment_;
    std::shared_ptr<MDB_txn> reader_;
    unsigned table_ = 0;
};

[[nodiscard]] std::shared_ptr<sd_bus> connect(const std::string& address);

/// Calls, over plain sd-bus, a service in another process that does nothing with them.
class EmptyCall {
public:
    static constexpr const char* name = "org.objectcache.Empty";

    explicit EmptyCall(const testing::PrivateService& service);

    void put(const std::string& key, const std::string& value);
    std::size_t get(const std::string& key);

    /// The other process.
    static int serve(const std::string& address);

private:
    testing::Process server_;
    std::shared_ptr<sd_bus> bus_;
};

} // namespace objectcache::bench
