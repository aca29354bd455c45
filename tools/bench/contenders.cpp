#include "contenders.hpp"

#include <hiredis/hiredis.h>
#include <lmdb.h>
#include <sqlite3.h>
#include <systemd/sd-bus.h>

namespace objectcache::bench {
namespace {

using RedisReply = std::unique_ptr<redisReply, void (*)(void*)>;
using BusMessage = std::unique_ptr<sd_bus_message, decltype(&sd_bus_message_unref)>;

RedisReply own(void* reply) {
    require(reply != nullptr, "call Redis");
    return {static_cast<redisReply*>(reply), freeReplyObject};
}

/// Debian's redis-tools has the server's binary under this other name.
const char* redis_program() {
    return std::filesystem::exists("/usr/bin/redis-check-rdb") ? "/usr/bin/redis-check-rdb" : "redis-server";
}

MDB_val as_value(const std::string& text) {
    return {text.size(), const_cast<char*>(text.data())};
}

BusMessage call_empty(sd_bus* bus, const char* method, const std::string& key, const std::string* value) {
    sd_bus_message* message = nullptr;
    sd_bus_message_new_method_call(bus, &message, EmptyCall::name, "/", EmptyCall::name, method);
    const BusMessage call{message, sd_bus_message_unref};
    sd_bus_message_append_basic(message, 's', key.c_str());
    if (value != nullptr) sd_bus_message_append_array(message, 'y', value->data(), value->size());
    sd_bus_message* reply = nullptr;
    sd_bus_call(bus, message, 0, nullptr, &reply);
    return {reply, sd_bus_message_unref};
}

} // namespace

Redis::Redis(const testing::TemporaryFolder& folder)
    : server_{
          {"redis-server", "--port", "0", "--unixsocket", folder / "redis", "--save", "", "--dir", folder.path()},
          folder / "redis.log",
          redis_program()} {
    require(testing::eventually([&] {
                connection_ = {redisConnectUnix((folder / "redis").c_str()), redisFree};
                return connection_->err == 0;
            }),
            "start Redis");
}

void Redis::put(const std::string& key, const std::string& value) {
    own(redisCommand(connection_.get(), "SET %b %b", key.data(), key.size(), value.data(), value.size()));
}

std::size_t Redis::get(const std::string& key) {
    return own(redisCommand(connection_.get(), "GET %b", key.data(), key.size()))->len;
}

Sqlite::Sqlite(const std::string& path) {
    sqlite3* database = nullptr;
    sqlite3_open(path.c_str(), &database);
    database_ = {database, sqlite3_close};
    sqlite3_exec(
        database,
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; CREATE TABLE t(k TEXT PRIMARY KEY, v BLOB)",
        nullptr, nullptr, nullptr);
    const auto prepare = [&](const char* sql) {
        sqlite3_stmt* statement = nullptr;
        require(sqlite3_prepare_v2(database, sql, -1, &statement, nullptr) == SQLITE_OK, "prepare SQLite");
        return std::shared_ptr<sqlite3_stmt>{statement, sqlite3_finalize};
    };
    put_ = prepare("INSERT INTO t VALUES (?1, ?2) ON CONFLICT(k) DO UPDATE SET v = ?2");
    get_ = prepare("SELECT v FROM t WHERE k = ?");
}

void Sqlite::put(const std::string& key, const std::string& value) {
    sqlite3_bind_text(put_.get(), 1, key.data(), static_cast<int>(key.size()), SQLITE_STATIC);
    sqlite3_bind_blob(put_.get(), 2, value.data(), static_cast<int>(value.size()), SQLITE_STATIC);
    require(sqlite3_step(put_.get()) == SQLITE_DONE, "write to SQLite");
    sqlite3_reset(put_.get());
}

std::size_t Sqlite::get(const std::string& key) {
    sqlite3_bind_text(get_.get(), 1, key.data(), static_cast<int>(key.size()), SQLITE_STATIC);
    sqlite3_step(get_.get());
    sqlite3_column_blob(get_.get(), 0);
    const int size = sqlite3_column_bytes(get_.get(), 0);
    sqlite3_reset(get_.get());
    return static_cast<std::size_t>(size);
}

Lmdb::Lmdb(const std::string& path, const Workload& workload) {
    MDB_env* environment = nullptr;
    mdb_env_create(&environment);
    environment_ = {environment, mdb_env_close};
    MDB_txn* transaction = nullptr;
    require(mdb_env_set_mapsize(environment, 64U << 20U) == 0 &&
                mdb_env_open(environment, path.c_str(), MDB_NOSUBDIR, 0600) == 0 &&
                mdb_txn_begin(environment, nullptr, 0, &transaction) == 0 &&
                mdb_dbi_open(transaction, nullptr, 0, &table_) == 0,
            "open LMDB");
    for (std::size_t i = 0; i < key_count; ++i) {
        MDB_val key = as_value(workload.keys[i]);
        MDB_val value = as_value(workload.values[i]);
        mdb_put(transaction, table_, &key, &value, 0);
    }
    require(mdb_txn_commit(transaction) == 0 && mdb_txn_begin(environment, nullptr, MDB_RDONLY, &transaction) == 0,
            "fill LMDB");
    reader_ = {transaction, mdb_txn_abort};
    mdb_txn_reset(transaction);
}

std::size_t Lmdb::get(const std::string& key) {
    MDB_val wanted = as_value(key);
    MDB_val value{};
    mdb_txn_renew(reader_.get());
    mdb_get(reader_.get(), table_, &wanted, &value);
    mdb_txn_reset(reader_.get());
    return value.mv_size;
}

std::shared_ptr<sd_bus> connect(const std::string& address) {
    sd_bus* bus = nullptr;
    require(sd_bus_new(&bus) >= 0 && sd_bus_set_address(bus, address.c_str()) >= 0 &&
                sd_bus_set_bus_client(bus, 1) >= 0 && sd_bus_start(bus) >= 0,
            "connect to the bus");
    return {bus, sd_bus_flush_close_unref};
}

EmptyCall::EmptyCall(const testing::PrivateService& service)
    : server_{testing::built_program("objectcache-bench", {"--serve-empty", service.address()}),
              service.folder() / "empty.log"},
      bus_{connect(service.address())} {
    require(testing::eventually([&] { return call_empty(bus_.get(), "Get", "", nullptr) != nullptr; }),
            "start the empty service");
}

void EmptyCall::put(const std::string& key, const std::string& value) {
    require(call_empty(bus_.get(), "Put", key, &value) != nullptr, "call the empty service");
}

std::size_t EmptyCall::get(const std::string& key) {
    const void* data = nullptr;
    std::size_t size = 0;
    if (const BusMessage reply = call_empty(bus_.get(), "Get", key, nullptr))
        sd_bus_message_read_array(reply.get(), 'y', &data, &size);
    return size;
}

int EmptyCall::serve(const std::string& address) {
    const auto bus = connect(address);
    const auto answer = [](sd_bus_message* call, void* value, sd_bus_error*) {
        sd_bus_message* reply = nullptr;
        sd_bus_message_new_method_return(call, &reply);
        const BusMessage owned{reply, sd_bus_message_unref};
        if (sd_bus_message_is_method_call(call, nullptr, "Get") > 0)
            sd_bus_message_append_array(reply, 'y', value, value_size);
        return sd_bus_send(nullptr, reply, nullptr);
    };
    std::string value = testing::noise(value_size, 1);
    sd_bus_add_object(bus.get(), nullptr, "/", answer, value.data());
    sd_bus_request_name(bus.get(), EmptyCall::name, 0);
    while (sd_bus_process(bus.get(), nullptr) >= 0) sd_bus_wait(bus.get(), UINT64_MAX);
    return 0;
}

} // namespace objectcache::bench
