#pragma once

#include "base/handle.hpp"
#include "store/schema.hpp"

#include <objectcache/error.hpp>

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

struct sqlite3;
struct sqlite3_stmt;

namespace objectcache::store {

/// A file of the store could not be read or written.
class StorageError : public Error {
public:
    StorageError(ErrorCode code, const std::string& message, bool damaged)
        : Error{code, message}, damaged_{damaged} {}

    /// Whether a file's content is wrong, as opposed to the disk being full or failing.
    [[nodiscard]] bool damaged() const noexcept { return damaged_; }

private:
    bool damaged_;
};

/// The same for the content, which must then be recovered before it is used again.
class Failure : public StorageError {
public:
    using StorageError::StorageError;
};

class Database;

/// Bytes to bind as a BLOB; a plain string is bound as TEXT.
struct Blob {
    std::string_view bytes;
};

/// A running statement. What it binds is not copied, so it must outlive the last next().
class Rows {
public:
    Rows(const Rows&) = delete;
    Rows& operator=(const Rows&) = delete;
    ~Rows();

    /// Moves to the next row; false at the end.
    bool next();

    // Each reads the next column of the current row.
    template <class Integer = std::int64_t>
    Integer integer() {
        return static_cast<Integer>(wide_integer());
    }
    /// For a duration or time point in milliseconds.
    template <class T>
    T time() {
        return T{std::chrono::milliseconds{wide_integer()}};
    }
    /// Text or bytes, valid until next().
    std::string_view text();
    /// Passes over the next column if it is NULL, and says so.
    bool skip_null();

private:
    friend class Database;

    template <class... Values>
    Rows(Database& database, sqlite3_stmt* statement, const Values&... values)
        : database_{database}, statement_{statement} {
        (bind(values), ...);
    }

    std::int64_t wide_integer();
    void bind_integer(std::int64_t value);
    void bind_null();
    void bind(std::string_view text);
    void bind(Blob blob);
    template <class T>
    requires std::is_integral_v<T> || std::is_enum_v<T>
    void bind(T value) { bind_integer(static_cast<std::int64_t>(value)); }
    void bind(std::chrono::milliseconds value) { bind_integer(value.count()); }
    template <class Clock>
    void bind(std::chrono::time_point<Clock, std::chrono::milliseconds> value) {
        bind(value.time_since_epoch());
    }
    template <class T>
    void bind(const std::optional<T>& value) {
        if (value) bind(*value);
        else bind_null();
    }

    Database& database_;
    sqlite3_stmt* statement_;
    int parameter_ = 0;
    int column_ = 0;
};

/// One SQLite file, held exclusively. Its errors are StorageErrors.
class Database {
public:
    /// The errors of the content's database are Failures.
    enum class Kind { Content, Durable };

    /// Before any is opened: spares SQLite a lock and a count for each allocation.
    static void prepare_process() noexcept;

    explicit Database(Kind kind = Kind::Durable) : kind_{kind} {}
    Database(const Database&) = delete;
    Database& operator=(const Database&) = delete;
    ~Database() { close(); }

    /// Opens the file in the format that it has, or creates it from `schema` and the SQL `first_rows`. Each commit
    /// reaches the disk before it returns. A file of a later format is left untouched, with an Error that is no
    /// StorageError.
    void open(const std::string& path, const Schema& schema, const std::string& first_rows);
    /// Takes the steps that the file lacks, in one transaction. If there are any, `replay` runs before their
    /// backfills and gets the old format. On an error the file keeps its format and its rows. That error is a
    /// StorageError only if the file itself fails an integrity check, so a bad step or a full disk never passes for
    /// damage.
    void migrate(const Schema& schema, const std::function<void(std::size_t format)>& replay = {});
    /// Drops what is not committed.
    void close() noexcept;

    /// `sql` must be a literal: statements are prepared once and found again by its address. It must name the
    /// columns that it inserts or selects, so that a migration can add more.
    template <class... Values>
    [[nodiscard]] Rows query(const char* sql, const Values&... values) {
        return Rows{*this, prepared(sql), values...};
    }
    template <class... Values>
    void run(const char* sql, const Values&... values) {
        for (Rows rows = query(sql, values...); rows.next();) {
        }
    }
    /// The first column of the first row; 0 if there is none.
    template <class... Values>
    [[nodiscard]] std::int64_t number(const char* sql, const Values&... values) {
        Rows rows = query(sql, values...);
        return rows.next() ? rows.integer() : 0;
    }
    void script(const std::string& sql);

    /// Runs `work` in a transaction that an exception undoes.
    template <class Work>
    void transaction(Work&& work) {
        run("BEGIN");
        try {
            work();
            run("COMMIT");
        } catch (...) {
            roll_back();
            throw;
        }
    }
    void roll_back() noexcept;

    /// Without its folder. Empty if it is not open.
    [[nodiscard]] std::optional<std::string> file_name() const;
    /// Reads all of it. Empty if it is sound or not open, else its file's name.
    [[nodiscard]] std::optional<std::string> find_damage();
    /// Whether a statement has met damage since find_damage().
    [[nodiscard]] bool has_met_damage() const noexcept { return met_damage_; }

    [[nodiscard]] bool has_uncommitted_changes() const noexcept;
    /// The memory of the page cache, which exceeds its size only when changed pages fill it.
    [[nodiscard]] std::size_t cache_bytes() const noexcept;
    /// Moves the write-ahead log into the file and empties it, as far as the disk allows.
    void checkpoint() noexcept;
    /// While the handle lives, pages that become free are overwritten too, which costs writes.
    [[nodiscard]] base::Handle overwrite_deleted();
    void release_memory() noexcept;

private:
    friend class Rows;

    [[noreturn]] void fail(ErrorCode code, const std::string& message, bool damaged) const;
    /// For one of SQLite's result codes.
    [[noreturn]] void fail(int result) const;
    void take_steps(const Schema& schema, std::size_t from, const std::function<void(std::size_t)>& add_rows);
    sqlite3_stmt* prepared(const char* sql);
    [[nodiscard]] sqlite3* handle() const;

    Kind kind_;
    sqlite3* handle_ = nullptr;
    int overwriters_ = 0;
    base::Handle lifetime_;
    bool met_damage_ = false;
    std::unordered_map<const char*, sqlite3_stmt*> statements_;
};

} // namespace objectcache::store
