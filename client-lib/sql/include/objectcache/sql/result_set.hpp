#pragma once

#include <objectcache/sql/value.hpp>

#include <iterator>
#include <memory>
#include <vector>

namespace objectcache::sql {

/// How the database compares a column's values, as far as that can be repeated outside it.
enum class Ordering : std::uint8_t {
    Unknown,
    SqliteNumber, ///< Numbers by value, and below all text and blobs.
    SqliteText,   ///< Text by its bytes, and below all blobs.
    Exact,        ///< Integers and decimals.
    Double,
    Bytes,
    Ascii, ///< By bytes, where both are printable ASCII that ends in no space.
    Date,  ///< By its text, which has a fixed form.
};

struct Column {
    std::string name{};
    std::string type{}; ///< In SQLite as declared, and empty for an expression; else like "DECIMAL(10,2)".
    Ordering ordering = Ordering::Unknown;
};

enum class ResultSource {
    Database,
    Cache,
    StaleCache, ///< Past its lifetime; see ConnectionOptions::stale_when_offline.
};

class Row;

/// What a statement gave. It never changes; copies are cheap, and safe to use from any thread.
class OBJECTCACHE_API ResultSet {
public:
    class Iterator;
    struct Parts;

    /// For a strategy that makes its own. Throws InvalidArgument unless each row has a value for each column.
    ResultSet(const std::vector<Column>& columns, const std::vector<std::vector<Value>>& rows);

    [[nodiscard]] const std::vector<Column>& columns() const noexcept;
    /// The first of that name. Throws NotFound.
    [[nodiscard]] std::uint64_t column_index(std::string_view name) const;

    [[nodiscard]] std::uint64_t size() const noexcept;
    [[nodiscard]] bool empty() const noexcept { return size() == 0; }
    /// Throws NotFound outside the result.
    [[nodiscard]] Cell at(std::uint64_t row, std::uint64_t column) const;
    [[nodiscard]] inline Row operator[](std::uint64_t row) const noexcept;
    [[nodiscard]] inline Iterator begin() const noexcept;
    [[nodiscard]] inline Iterator end() const noexcept;

    [[nodiscard]] ResultSource source() const noexcept { return source_; }
    /// Both are 0 for a read.
    [[nodiscard]] std::uint64_t affected_rows() const noexcept;
    [[nodiscard]] std::int64_t last_insert_id() const noexcept;

    // For strategies. Neither copies a value, and both throw NotFound outside the result.

    /// These columns, under these names.
    [[nodiscard]] ResultSet project(const std::vector<std::pair<std::uint64_t, std::string>>& columns) const;
    /// These rows, in this order.
    [[nodiscard]] ResultSet select(std::vector<std::uint32_t> rows) const;

private:
    friend struct Packing;

    explicit ResultSet(std::shared_ptr<const Parts> parts) noexcept : parts_{std::move(parts)} {}

    std::shared_ptr<const Parts> parts_;
    ResultSource source_ = ResultSource::Database;
};

/// Valid while the ResultSet that it came from lives.
class Row {
public:
    Row(const ResultSet& result, std::uint64_t index) noexcept : result_{&result}, index_{index} {}

    [[nodiscard]] Cell operator[](std::uint64_t column) const { return result_->at(index_, column); }
    [[nodiscard]] Cell operator[](std::string_view name) const { return (*this)[result_->column_index(name)]; }

private:
    const ResultSet* result_;
    std::uint64_t index_;
};

class ResultSet::Iterator {
public:
    using iterator_category = std::input_iterator_tag;
    using value_type = Row;
    using difference_type = std::ptrdiff_t;
    using pointer = void;
    using reference = Row;

    Iterator() = default;
    Iterator(const ResultSet& result, std::uint64_t index) noexcept : result_{&result}, index_{index} {}

    Row operator*() const noexcept { return {*result_, index_}; }
    Iterator& operator++() noexcept { return ++index_, *this; }
    Iterator operator++(int) noexcept { return {*result_, index_++}; }
    friend bool operator==(const Iterator&, const Iterator&) = default;

private:
    const ResultSet* result_ = nullptr;
    std::uint64_t index_ = 0;
};

inline Row ResultSet::operator[](std::uint64_t row) const noexcept {
    return {*this, row};
}

inline ResultSet::Iterator ResultSet::begin() const noexcept {
    return {*this, 0};
}

inline ResultSet::Iterator ResultSet::end() const noexcept {
    return {*this, size()};
}

} // namespace objectcache::sql
