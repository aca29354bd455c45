#pragma once

// The little SQL that SQLite and PostgreSQL share. Every value is a 64-bit integer or bytes, never NULL.

#include <objectcache/types.hpp>

#include <array>
#include <functional>
#include <memory>
#include <span>
#include <stop_token>
#include <variant>

namespace objectcache::server {

/// Names a row. Keys are random, so no two servers need to agree on the next.
using Key = std::int64_t;
[[nodiscard]] Key make_key();
/// The same for the same text, and as good as random otherwise.
[[nodiscard]] Key key_for(std::string_view text);
/// The calendar time. It decides when things expire, and never which change wins.
[[nodiscard]] Time now();

/// Each call reads the next column.
class Row {
public:
    using Cell = std::variant<std::int64_t, std::string>;

    explicit Row(std::vector<Cell> cells) : cells_{std::move(cells)} {}

    template <class Integer = std::int64_t>
    Integer number() {
        return static_cast<Integer>(std::get<std::int64_t>(cells_.at(next_++)));
    }
    Time time() { return Time{Duration{number()}}; }
    std::string bytes() { return std::move(std::get<std::string>(cells_.at(next_++))); }

private:
    std::vector<Cell> cells_;
    std::size_t next_ = 0;
};

/// One connection, for one thread at a time. A database that cannot be reached throws Offline.
class Sql {
public:
    using Value = std::variant<std::int64_t, std::string_view>;

    virtual ~Sql() = default;

    /// `sql` must be a literal, with parameters from $1 on.
    template <class... Values>
    std::vector<Row> run(const char* sql, const Values&... values) {
        const std::array<Value, sizeof...(Values)> bound{value_of(values)...};
        return execute(sql, bound);
    }
    template <class... Values>
    [[nodiscard]] std::optional<Row> first(const char* sql, const Values&... values) {
        auto rows = run(sql, values...);
        return rows.empty() ? std::nullopt : std::optional{std::move(rows.front())};
    }
    /// The first column of the first row; 0 if there is none.
    template <class... Values>
    [[nodiscard]] std::int64_t number(const char* sql, const Values&... values) {
        auto row = first(sql, values...);
        return row ? row->number() : 0;
    }

    /// An exception undoes it. It is on disk when this returns.
    virtual void transaction(const std::function<void()>& work) = 0;
    /// Inside a transaction: tells all servers, once that has committed. At most 7,000 bytes of ASCII.
    virtual void announce(const std::string& notice) = 0;
    /// Runs the scripts that the database has not had yet, all or none, and returns its format: how many it has
    /// had.
    virtual std::int64_t install(std::span<const char* const> scripts) = 0;
    /// Changes when the database's own tools restore a backup into it.
    [[nodiscard]] virtual std::int64_t schema_identity() = 0;
    [[nodiscard]] virtual bool is_usable() { return true; }

protected:
    /// The statements that take a database from `format` to the last.
    [[nodiscard]] static std::string upgrade_from(std::int64_t format, std::span<const char* const> scripts) {
        std::string sql;
        for (const char* script : scripts.subspan(static_cast<std::size_t>(format))) sql.append(script) += ";";
        if (format == 0) sql += "INSERT INTO objectcache(format, revocations) VALUES (0, 0);";
        return sql + "UPDATE objectcache SET format = " + std::to_string(scripts.size());
    }

private:
    virtual std::vector<Row> execute(const char* sql, std::span<const Value> values) = 0;

    template <class T>
    static Value value_of(const T& value) {
        if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) return static_cast<std::int64_t>(value);
        else if constexpr (std::is_same_v<T, Time>) return std::int64_t{value.time_since_epoch().count()};
        else return std::string_view{value};
    }
};

using NoticeListener = std::function<void(const std::string& notice)>;

/// Only a connection with a `listener` moves the write-ahead log into the file, since two must not.
[[nodiscard]] std::unique_ptr<Sql> open_sqlite(const std::string& path, NoticeListener listener);
[[nodiscard]] std::unique_ptr<Sql> open_postgres(const std::string& url);
/// Passes on what any server announces, until stopped. `on_listening` says whether that works, at each change.
void follow_postgres(const std::string& url, const std::stop_token& stop, const NoticeListener& listener,
                     const std::function<void(bool)>& on_listening);

} // namespace objectcache::server
