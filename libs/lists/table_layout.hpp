#pragma once

// Tells a table of members from a plain list.

#include "lists/table.hpp"

#include <span>

namespace objectcache::lists {

struct TableHints {
    std::optional<char> separator{};
    std::string column{};    ///< That the user chose.
    bool is_certain = false; ///< The user or the file says that it is a table.
    bool is_likely = false;  ///< That, or the file's name says so.
};

struct TableLayout {
    char separator = no_separator;
    std::size_t first_line = 0; ///< Of the header, if there is one, or else of the first row. Titles come before.
    bool has_header = false;
};

/// Empty for a plain list, whose ids may contain any separator. Refuses a file that may well be either.
[[nodiscard]] std::optional<TableLayout> find_layout(const Lines& lines, const TableHints& hints);

/// What a column's name says about its cells, from the least telling to the most.
enum class Heading { Other, Id, SomeUrl, Url };
[[nodiscard]] Heading heading_of(std::string_view name);

/// The columns in which at least half of the cells with text are URLs.
[[nodiscard]] std::vector<std::size_t> url_columns(std::span<const Row> rows);

} // namespace objectcache::lists
