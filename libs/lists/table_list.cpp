#include "lists/table_list.hpp"

#include "base/text.hpp"
#include "lists/list_builder.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::lists {
namespace {

std::size_t choose_column(const Row& header, std::span<const Row> rows, const std::string& chosen) {
    const Row& top = header.cells.empty() ? rows.front() : header;
    if (!chosen.empty()) {
        auto column = numbered_column(chosen);
        if (!column) column = named_column(header, chosen);
        if (column && *column < top.cells.size()) return *column;
        refuse_at(top.line, "there is no column " + base::quote(chosen) + " in " + quoted_cells(top));
    }
    if (top.cells.size() == 1) return 0;

    const auto headed = [&](Heading heading) {
        std::vector<std::size_t> columns;
        for (std::size_t column = 0; column < header.cells.size(); ++column)
            if (heading_of(header.cells[column]) == heading) columns.push_back(column);
        return columns;
    };
    std::vector<std::size_t> candidates = headed(Heading::Url);
    if (candidates.empty()) {
        candidates = url_columns(rows);
        // Beside ids, a column such as "Homepage" need not be what is wanted.
        if (candidates.size() != 1 || !is_one_of(column_key(header.cell(candidates[0])), {"link", "links", "href"}))
            for (const std::size_t column : headed(Heading::Id))
                if (std::count(candidates.begin(), candidates.end(), column) == 0) candidates.push_back(column);
    }
    if (candidates.size() == 1) return candidates[0];
    refuse_at(top.line, "it is not clear which of the columns " + quoted_cells(top) +
                            " has the members; choose one with --column NAME or --column NUMBER");
}

/// What spreadsheets and databases write where a value is missing.
bool is_missing_value(std::string_view cell) {
    return is_one_of(cell, {"N/A", "n/a", "NULL", "\\N", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!"});
}

} // namespace

List read_table_list(const Lines& lines, const TableLayout& layout, const std::string& chosen) {
    Rows all = RowReader{lines, layout.separator}.take();
    std::erase_if(all, [&](const Row& row) { return row.line < layout.first_line; });
    if (all.size() <= (layout.has_header ? 1U : 0U)) return {};
    const Row header = layout.has_header ? all.front() : Row{};
    const std::span<const Row> rows = std::span{all}.subspan(layout.has_header ? 1 : 0);
    const std::size_t column = choose_column(header, rows, chosen);

    const Heading heading = heading_of(header.cell(column));
    const auto with_urls = url_columns(rows);
    const bool is_lone = !layout.has_header && all.front().cells.size() == 1;
    const bool has_urls =
        heading != Heading::Id && !is_lone &&
        (heading != Heading::Other || std::count(with_urls.begin(), with_urls.end(), column) != 0);
    const std::string remedy =
        fmt::format("--column {} takes each cell of the column, as an id or a URL", column + 1);
    ListBuilder list;
    if (layout.has_header && chosen.empty() && heading == Heading::Other)
        list.note(header.line, "took " + quoted_cells(header) + " for a header");
    for (const Row& row : rows) {
        row.check(all.front().cells.size());
        if (row.cells == header.cells) continue; // Files get joined.
        const bool is_bare_line = layout.separator == no_separator && !row.quoted;
        const std::string_view cell = is_bare_line ? without_comment(row.cell(0)) : row.cell(column);
        const bool is_total = &row == &rows.back() && row.is_total() && !protocol::is_url(cell) && !is_lone;
        if (is_total && (has_urls || cell.empty())) continue;
        if (is_total && chosen.empty()) refuse_at(row.line, "this may be a row of totals; remove it, or " + remedy);
        if (is_missing_value(cell))
            refuse_at(row.line, base::quote(cell) + " stands for a missing value; fill or empty the cell");
        if (cell.find('\n') != std::string_view::npos)
            refuse_at(row.line, "the cell " + base::quote(cell) + " has several lines");
        if (cell.empty()) list.skip(row.line);
        else if (has_urls && chosen.empty()) list.add_url(row.line, cell, remedy);
        else list.add(row.line, cell);
    }
    return list.finish();
}

} // namespace objectcache::lists
