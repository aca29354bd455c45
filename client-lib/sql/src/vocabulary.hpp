#pragma once

#include <objectcache/sql/strategy.hpp>

namespace objectcache::sql {

/// A function of the database's own whose result depends on its arguments, and on settings that the key
/// covers. Any other is taken not to.
[[nodiscard]] bool is_pure_function(Dialect dialect, std::string_view name);

/// One of MySQL's own that is not pure, and writes to no table.
[[nodiscard]] bool is_volatile_function(std::string_view name);

/// One of MySQL's pure functions that makes a date of its argument.
[[nodiscard]] bool wants_date(std::string_view name);

/// A word that reads the clock, the session or a sequence without parentheses.
[[nodiscard]] bool is_volatile_word(Dialect dialect, std::string_view word);

/// A word that the dialect may not take for a name.
[[nodiscard]] bool is_keyword(Dialect dialect, std::string_view word);

/// A keyword or type that can stand before a parenthesis without being a call.
[[nodiscard]] bool opens_group(std::string_view word);

} // namespace objectcache::sql
