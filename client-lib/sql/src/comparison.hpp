#pragma once

#include <objectcache/sql/result_set.hpp>

#include <compare>

namespace objectcache::sql {

/// A constant of a statement, or a value of a column.
struct Term {
    Cell cell;
    /// For a literal with a point, which SQLite reads as a double that may be off in its last digit.
    bool is_literal = false;
};

/// Whether the database compares the column with this constant as compare() does.
[[nodiscard]] bool is_comparable(const Column& column, const Term& constant);

/// Of values of such a column, and constants that are comparable with it. It is `unordered` where that
/// cannot be proved. Neither may be NULL.
[[nodiscard]] std::partial_ordering compare(Ordering ordering, const Term& left, const Term& right);

} // namespace objectcache::sql
