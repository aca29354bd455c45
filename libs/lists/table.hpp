#pragma once

// CSV and its relatives, as spreadsheets and scripts write them.

#include "lists/text.hpp"

#include <initializer_list>
#include <limits>
#include <optional>

namespace objectcache::lists {

/// Separators with a meaning of their own: the whole line is one cell; runs of spaces and tabs.
inline constexpr char no_separator = '\0';
inline constexpr char blank_separator = ' ';

/// A header is looked for in this many rows.
inline constexpr std::size_t most_title_rows = 30;

struct Row {
    std::size_t line = 0; ///< Where it begins.
    std::vector<std::string> cells{};
    bool quoted = false;   ///< Some cell was in quotes.
    bool unclosed = false; ///< A cell opens a quote and does not close it.

    /// Empty beyond the last.
    [[nodiscard]] std::string_view cell(std::size_t column) const {
        return column < cells.size() ? std::string_view{cells[column]} : std::string_view{};
    }
    /// Whether its first text is a word like "Total".
    [[nodiscard]] bool is_total() const;
    /// Refuses an open quote, and text beyond `width` cells.
    void check(std::size_t width) const;
};

using Rows = std::vector<Row>;

/// Reads rows as RFC 4180 has them, without the space around a cell. It passes over empty rows, comments and a
/// `sep=` line. The lines must outlive it.
class RowReader {
public:
    RowReader(const Lines& lines, char separator) : lines_{lines}, separator_{separator} {}

    [[nodiscard]] std::optional<Row> next();
    [[nodiscard]] Rows take(std::size_t most = std::numeric_limits<std::size_t>::max());

private:
    [[nodiscard]] std::size_t cell_end(std::string_view text) const;
    bool take_quoted(std::string_view& rest, Row& row);

    const Lines& lines_;
    char separator_;
    std::size_t next_line_ = 0;
};

/// From a first line like `sep=;`.
[[nodiscard]] std::optional<char> declared_separator(const Lines& lines);

/// A column's name in lower case, without spaces and punctuation: "Feed URL" is "feedurl".
[[nodiscard]] std::string column_key(std::string_view name);
[[nodiscard]] bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words);

/// The column that a user means by a number from 1; empty if `choice` is a name.
[[nodiscard]] std::optional<std::size_t> numbered_column(std::string_view choice);
/// The column of that name. Refuses a name that the header has twice.
[[nodiscard]] std::optional<std::size_t> named_column(const Row& header, std::string_view name);
/// `'a', 'b'`, for messages.
[[nodiscard]] std::string quoted_cells(const Row& row);

} // namespace objectcache::lists
