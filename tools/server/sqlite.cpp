#include "base/text.hpp"
#include "sql.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <sqlite3.h>

#include <algorithm>
#include <unordered_map>

namespace objectcache::server {
namespace {

class SqliteConnection final : public Sql {
public:
    SqliteConnection(std::string path, NoticeListener listener)
        : path_{std::move(path)}, listener_{std::move(listener)} {
        sqlite3* handle = nullptr;
        // With a folder in front, no name means anything special to SQLite.
        const std::string file = path_.starts_with('/') ? path_ : "./" + path_;
        const int result = sqlite3_open_v2(
            file.c_str(), &handle, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
        handle_.reset(handle);
        check(result);
        sqlite3_busy_timeout(handle, 20'000);
        script("PRAGMA synchronous = FULL; PRAGMA cache_size = -16384; PRAGMA secure_delete = OFF; PRAGMA "
               "journal_size_limit = 67108864");
        if (!listener_) script("PRAGMA wal_autocheckpoint = 0");
    }

    void transaction(const std::function<void()>& work) override {
        notice_.clear();
        run("BEGIN IMMEDIATE");
        try {
            work();
            run("COMMIT");
        } catch (...) {
            sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
            throw;
        }
        for (const std::string& notice : notice_) listener_(notice);
    }

    void announce(const std::string& notice) override {
        if (listener_) notice_.push_back(notice);
    }

    std::int64_t install(std::span<const char* const> scripts) override {
        const auto format = [&]() -> std::int64_t {
            if (number("SELECT count(*) FROM sqlite_master") == 0) return 0;
            if (number("SELECT count(*) FROM sqlite_master WHERE name = 'objectcache'") == 0)
                throw Error{ErrorCode::InvalidArgument, base::quote(path_) + " is some other program's database"};
            return number("SELECT format FROM objectcache");
        };
        const auto is_behind = [&] { return format() >= 0 && format() < std::ssize(scripts); };
        if (!is_behind()) return format();
        script("PRAGMA journal_mode = WAL");
        transaction([&] {
            if (!is_behind()) return;
            std::string sql = upgrade_from(format(), scripts);
            for (std::size_t at = 0; (at = sql.find("BYTEA", at)) != std::string::npos;) sql.replace(at, 5, "BLOB");
            script(sql);
        });
        return format();
    }

    std::int64_t schema_identity() override { return number("SELECT schema_version FROM pragma_schema_version"); }

private:
    using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

    void check(int result) const {
        if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return;
        const ErrorCode code = result == SQLITE_FULL   ? ErrorCode::NoSpace
                               : result == SQLITE_BUSY ? ErrorCode::Offline
                                                       : ErrorCode::Failed;
        throw Error{code, base::quote(path_) + ": " + base::printable(sqlite3_errmsg(handle_.get()))};
    }

    void script(const std::string& sql) {
        check(sqlite3_exec(handle_.get(), sql.c_str(), nullptr, nullptr, nullptr));
    }

    sqlite3_stmt* prepared(const char* sql) {
        if (const auto known = statements_.find(sql); known != statements_.end()) return known->second.get();
        std::string text = sql;
        std::replace(text.begin(), text.end(), '$', '?');
        sqlite3_stmt* statement = nullptr;
        check(sqlite3_prepare_v3(handle_.get(), text.c_str(), -1, SQLITE_PREPARE_PERSISTENT, &statement, nullptr));
        statements_.emplace(sql, Statement{statement, sqlite3_finalize});
        return statement;
    }

    static Row::Cell cell(sqlite3_stmt* statement, int column) {
        if (sqlite3_column_type(statement, column) == SQLITE_INTEGER)
            return std::int64_t{sqlite3_column_int64(statement, column)};
        const auto* data = static_cast<const char*>(sqlite3_column_blob(statement, column));
        return data == nullptr
                   ? ""
                   : std::string{data, static_cast<std::size_t>(sqlite3_column_bytes(statement, column))};
    }

    std::vector<Row> execute(const char* sql, std::span<const Value> values) override {
        sqlite3_stmt* statement = prepared(sql);
        const Statement running{statement, sqlite3_reset};
        int parameter = 0;
        for (const Value& value : values) {
            if (const auto* bytes = std::get_if<std::string_view>(&value))
                check(sqlite3_bind_blob64(statement, ++parameter, bytes->empty() ? "" : bytes->data(),
                                          bytes->size(), SQLITE_STATIC));
            else check(sqlite3_bind_int64(statement, ++parameter, std::get<std::int64_t>(value)));
        }
        std::vector<Row> rows;
        int result = SQLITE_OK;
        while ((result = sqlite3_step(statement)) == SQLITE_ROW) {
            std::vector<Row::Cell> cells;
            for (int column = 0; column < sqlite3_column_count(statement); ++column)
                cells.push_back(cell(statement, column));
            rows.emplace_back(std::move(cells));
        }
        check(result);
        return rows;
    }

    std::string path_;
    NoticeListener listener_;
    std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_{nullptr, sqlite3_close};
    std::unordered_map<const char*, Statement> statements_;
    std::vector<std::string> notice_;
};

} // namespace

std::unique_ptr<Sql> open_sqlite(const std::string& path, NoticeListener listener) {
    return std::make_unique<SqliteConnection>(path, std::move(listener));
}

} // namespace objectcache::server
