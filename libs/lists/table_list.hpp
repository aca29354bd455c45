#pragma once

#include "lists/list.hpp"
#include "lists/table_layout.hpp"

namespace objectcache::lists {

/// The cells of the `chosen` column, or if that is empty, of the only one that can hold the members.
[[nodiscard]] List read_table_list(const Lines& lines, const TableLayout& layout, const std::string& chosen);

} // namespace objectcache::lists
