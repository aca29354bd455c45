#pragma once

#include <objectcache/sql/strategy.hpp>

namespace objectcache::sql {

/// The rows of `query` among those of `wider`, a `SELECT *` of the same table. Empty unless it can be proved
/// that they are all there, which they are, and in what order.
[[nodiscard]] std::optional<ResultSet> rows_within(const Query& query, const Query& wider, const ResultSet& cached);

/// The one column of this name, in any case.
[[nodiscard]] std::optional<std::uint64_t> find_column(const ResultSet& result, std::string_view name);

} // namespace objectcache::sql
