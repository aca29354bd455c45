#include "lists/table.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::lists {
namespace {

/// A spreadsheet that saves such a line again puts it in quotes, or pads it.
std::optional<char> separator_in(std::string_view line) {
    if (line.starts_with('"')) line.remove_prefix(1);
    if (line.size() < 5 || !base::same_name(line.substr(0, 4), "sep=")) return std::nullopt;
    if (line.substr(4) == "\\t") return '\t';
    if (line.find_first_not_of("\",; \t", 5) != std::string_view::npos || !column_key(line.substr(4, 1)).empty())
        return std::nullopt;
    return line[4];
}

/// `#1 hit,https://example.org/` is a row.
bool is_comment_row(std::string_view line, std::size_t first_cell_end) {
    return line.starts_with('#') && (first_cell_end == line.size() || line.starts_with("# ") ||
                                     line.starts_with("##") || protocol::is_url(line.substr(1)));
}

} // namespace

bool Row::is_total() const {
    const auto first =
        std::find_if(cells.begin(), cells.end(), [](const std::string& each) { return !each.empty(); });
    return first != cells.end() && first->front() != base::lower_case(first->front()) &&
           is_one_of(column_key(*first), {"total", "totals", "grandtotal", "sum"});
}

void Row::check(std::size_t width) const {
    if (unclosed) refuse_at(line, "a cell opens a quotation mark and does not close it");
    for (std::size_t column = width; column < cells.size(); ++column)
        if (!cells[column].empty())
            refuse_at(line, fmt::format("the row has {} cells and the table {} columns; put a cell that contains "
                                        "the separator in double quotes",
                                        cells.size(), width));
}

std::size_t RowReader::cell_end(std::string_view text) const {
    if (separator_ == no_separator) return text.size();
    return std::min(separator_ == blank_separator ? text.find_first_of(" \t") : text.find(separator_), text.size());
}

/// Takes nothing, and returns false, unless the whole cell is in quotes.
bool RowReader::take_quoted(std::string_view& rest, Row& row) {
    const std::size_t opening = rest.find_first_not_of(' ');
    if (opening == std::string_view::npos || rest[opening] != '"') return false;
    std::string_view text = rest.substr(opening + 1);
    std::size_t line = next_line_;
    std::string cell;
    while (true) {
        const std::size_t mark = text.find('"');
        cell += text.substr(0, mark);
        if (mark != std::string_view::npos) {
            text.remove_prefix(mark + 1);
            if (!text.starts_with('"')) break;
            cell += '"';
            text.remove_prefix(1);
        } else if (line < lines_.size()) {
            cell += '\n';
            text = lines_[line++];
        } else {
            row.unclosed = true;
            return false;
        }
    }
    const std::size_t end = cell_end(text);
    if (!without_space(text.substr(0, end)).empty()) {
        row.unclosed = row.unclosed || line != next_line_;
        return false;
    }
    row.cells.emplace_back(without_space(cell));
    row.quoted = true;
    rest = text.substr(end);
    next_line_ = line;
    return true;
}

std::optional<Row> RowReader::next() {
    while (next_line_ < lines_.size()) {
        std::string_view rest = lines_[next_line_++];
        const std::string_view text = without_space(rest);
        if (is_comment_row(text, separator_ == blank_separator ? text.size() : cell_end(text)) ||
            separator_in(rest))
            continue;
        Row row{next_line_};
        while (true) {
            if (separator_ == blank_separator && (rest = without_space(rest)).empty()) break;
            if (!take_quoted(rest, row)) {
                const std::size_t end = cell_end(rest);
                row.cells.emplace_back(without_space(rest.substr(0, end)));
                rest.remove_prefix(end);
            }
            if (rest.empty()) break;
            rest.remove_prefix(1);
        }
        if (std::any_of(row.cells.begin(), row.cells.end(), [](const std::string& cell) { return !cell.empty(); }))
            return row;
    }
    return std::nullopt;
}

Rows RowReader::take(std::size_t most) {
    Rows rows;
    for (std::optional<Row> row; rows.size() < most && (row = next());) rows.push_back(std::move(*row));
    return rows;
}

std::optional<char> declared_separator(const Lines& lines) {
    const auto first =
        std::find_if(lines.begin(), lines.end(), [](const std::string& line) { return !line.empty(); });
    return first == lines.end() ? std::nullopt : separator_in(*first);
}

std::string column_key(std::string_view name) {
    std::string key = base::lower_case(without_space(name));
    std::erase_if(key, [](char c) { return (c & 0x80) == 0 && (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
    return key;
}

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
    return std::find(words.begin(), words.end(), word) != words.end();
}

std::optional<std::size_t> numbered_column(std::string_view choice) {
    if (!is_digits(choice) || choice.size() > 3) return std::nullopt;
    const std::int64_t number = base::parse_integer(choice);
    if (number == 0) base::refuse("columns count from 1");
    return static_cast<std::size_t>(number - 1);
}

std::optional<std::size_t> named_column(const Row& header, std::string_view name) {
    std::optional<std::size_t> found;
    const std::string key = column_key(name);
    for (std::size_t column = 0; column < header.cells.size() && !key.empty(); ++column) {
        if (column_key(header.cells[column]) != key) continue;
        if (found)
            refuse_at(header.line, "two columns are called " + base::quote(name) + "; choose one by its number");
        found = column;
    }
    return found;
}

std::string quoted_cells(const Row& row) {
    constexpr std::size_t most = 20;
    std::string text;
    for (std::size_t column = 0; column < std::min(row.cells.size(), most); ++column)
        text += (column == 0 ? "" : ", ") + base::quote(row.cells[column]);
    return row.cells.size() > most ? text + ", ..." : text;
}

} // namespace objectcache::lists
