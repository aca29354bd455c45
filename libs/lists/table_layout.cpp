#include "lists/table_layout.hpp"

#include "base/text.hpp"
#include "lists/list_builder.hpp"
#include "protocol/sets.hpp"

#include <algorithm>

namespace objectcache::lists {
namespace {

using protocol::is_url;
using RowSpan = std::span<const Row>;

bool has_url(const Row& row) {
    return std::any_of(row.cells.begin(), row.cells.end(), is_url);
}

template <class Test>
bool holds_for_most(RowSpan rows, Test test) {
    return 2 * static_cast<std::size_t>(std::count_if(rows.begin(), rows.end(), test)) > rows.size();
}

bool is_rectangular(RowSpan rows) {
    return !rows.empty() && rows[0].cells.size() > 1 && std::all_of(rows.begin(), rows.end(), [&](const Row& row) {
        return row.cells.size() == rows[0].cells.size();
    });
}

/// As a column's name is, and the name of a file is not.
bool is_words(std::string_view cell) {
    return cell.find_first_of("./:") == std::string_view::npos;
}

[[noreturn]] void refuse_as_ambiguous(const Lines& lines, std::size_t line, const std::string& otherwise) {
    refuse_at(line, base::quote(without_space(lines[line - 1])) + " may be one member, or " + otherwise + ", and " +
                        or_as_lines);
}

/// The row near the top that has the chosen name, or else the most telling one.
std::optional<std::size_t> find_header(const Rows& rows, const std::string& chosen_name) {
    std::optional<std::size_t> found;
    Heading best = Heading::Other;
    for (std::size_t index = 0; index < std::min(rows.size(), most_title_rows); ++index) {
        if (has_url(rows[index])) continue;
        const Row& row = rows[index];
        if (named_column(row, chosen_name)) return index;
        if (!chosen_name.empty() || std::any_of(row.cells.begin(), row.cells.end(), is_digits)) continue;
        for (std::size_t column = 0; column < row.cells.size(); ++column) {
            const std::string& cell = row.cells[column];
            // As in the ids `key,a` and `key,b`.
            const bool repeats = index + 1 < rows.size() && rows[index + 1].cell(column) == cell;
            if (repeats || heading_of(cell) <= best) continue;
            best = heading_of(cell);
            found = index;
        }
    }
    return found;
}

/// Whether what follows a URL and a separator reads as a cell of its own. In `/52.5,13.4`, `?fields=Name,Age`,
/// `/a.js,b.js` and `;session=1` it does not.
bool has_text_after_url(const Row& row) {
    const std::string_view url = row.cell(0);
    const std::string_view next = row.cell(1);
    if (is_url(next) || std::any_of(row.cells.begin() + 1, row.cells.end(),
                                    [](const std::string& cell) { return cell.find(' ') != std::string::npos; }))
        return true;
    if (next.find_first_of("./=&_%") != std::string_view::npos || url.find('?') != std::string_view::npos)
        return false;
    const std::size_t last_mark = base::lower_case(url).find_last_not_of("abcdefghijklmnopqrstuvwxyz34");
    const bool has_extension = url[last_mark] == '.' && last_mark + 2 < url.size() && url[last_mark + 1] > '9';
    const bool is_capitalised =
        next.size() > 2 && next[0] != base::lower_case(next[0]) && next[1] >= 'a' && next[1] <= 'z';
    return url.ends_with('/') || has_extension || is_capitalised;
}

class LayoutFinder {
public:
    LayoutFinder(const Lines& lines, const TableHints& hints)
        : lines_{lines}, hints_{hints}, name_{numbered_column(hints.column) ? "" : hints.column} {
        Lines content;
        for (const std::string& line : lines) {
            const std::string_view text = without_comment(line);
            // A leading tab is a cell, unless it indents a plain list.
            const bool keeps_tabs = hints.is_likely && text == without_space(line);
            content.emplace_back(keeps_tabs || (hints.is_likely && !text.empty() && line[0] == '\t') ? line : text);
        }
        for (const char separator : hints.separator ? std::string{*hints.separator} : "\t;,|")
            readings_.push_back({separator, RowReader{content, separator}.take(sampled_rows)});
        whole_lines_ = RowReader{content, no_separator}.take(sampled_rows);
    }

    [[nodiscard]] std::optional<TableLayout> find() const {
        if (whole_lines_.empty()) return std::nullopt;
        for (const Reading& reading : readings_)
            if (const auto layout = by_header(reading)) return layout;
        if (const auto layout = by_single_heading()) return layout;
        if (!name_.empty())
            refuse_at(whole_lines_[0].line, "no header has the column " + base::quote(name_) +
                                                "; the file begins " + quoted_cells(whole_lines_[0]));
        for (const Reading& reading : readings_) {
            const auto layout = by_urls(reading);
            if (!layout) continue;
            if (!layout->has_header && reading.separator == ';') check_commas(reading);
            return layout;
        }
        for (const Reading& reading : readings_)
            if (const auto layout = by_shape(reading)) return layout;
        return as_one_column();
    }

private:
    static constexpr std::size_t sampled_rows = 1000;

    struct Reading {
        char separator;
        Rows rows;
    };

    /// Several columns, of which one has a name that members go by.
    [[nodiscard]] std::optional<TableLayout> by_header(const Reading& reading) const {
        const auto index = find_header(reading.rows, name_);
        if (!index || reading.rows[*index].cells.size() < 2) return std::nullopt;
        const Row& header = reading.rows[*index];
        const RowSpan above = RowSpan{reading.rows}.first(*index);
        const RowSpan below = RowSpan{reading.rows}.subspan(*index + 1);
        const bool has_urls = !url_columns(below).empty();
        const bool fits =
            holds_for_most(below, [&](const Row& row) { return row.cells.size() >= header.cells.size(); });
        if (!hints_.is_likely && !fits && !(above.empty() && (has_urls || below.empty()))) return std::nullopt;
        if (!hints_.is_likely && !has_urls && !below.empty() &&
            (!above.empty() || heading_of(header.cell(0)) == Heading::Other))
            refuse_as_ambiguous(lines_, header.line, "the header of a table; --format csv reads the table");
        for (const Row& row : above)
            for (const std::size_t column : url_columns(below))
                if (is_url(row.cell(column)) && (column == 0 || row.cells.size() > 2))
                    refuse_at(row.line, "a row with a URL stands above the table's header");
        return TableLayout{reading.separator, header.line, true};
    }

    /// One column, under such a name.
    [[nodiscard]] std::optional<TableLayout> by_single_heading() const {
        const auto index = find_header(whole_lines_, name_);
        if (!index) return std::nullopt;
        const Row& header = whole_lines_[*index];
        const RowSpan above = RowSpan{whole_lines_}.first(*index);
        const RowSpan below = RowSpan{whole_lines_}.subspan(*index + 1);
        if (header.cell(0).find_first_of(",;\t") != std::string_view::npos ||
            std::any_of(above.begin(), above.end(), has_url))
            return std::nullopt;
        const TableLayout layout{no_separator, header.line, true};
        const std::string key = column_key(header.cell(0));
        const bool heads_urls = !below.empty() && std::all_of(below.begin(), below.end(), has_url);
        const bool is_usual =
            is_one_of(key, {"url", "urls", "uri", "link", "links", "feedurl", "xmlurl", "id", "ids"});
        const bool is_at_top = above.empty() || above.back().line + 1 < header.line;
        if (!name_.empty() || (hints_.is_likely && (is_at_top || heads_urls)) ||
            (is_usual && above.empty() && heads_urls))
            return layout;
        if (is_usual && !below.empty() &&
            (heads_urls || hints_.is_likely || (above.empty() && !key.starts_with("link"))))
            refuse_as_ambiguous(lines_, header.line,
                                "a header; --column " + quoted_cells(header) + " reads what is below it");
        return std::nullopt;
    }

    /// Several columns, of which one has URLs.
    [[nodiscard]] std::optional<TableLayout> by_urls(const Reading& reading) const {
        const auto first = std::find_if(reading.rows.begin(), reading.rows.end(), has_url);
        const RowSpan above{reading.rows.begin(), first};
        const RowSpan rows{first, reading.rows.end()};
        const auto is_split = [](const Row& row) { return row.cells.size() > 1 && has_url(row); };
        if (reading.separator == '|' && !hints_.separator) return std::nullopt;
        if (above.size() > most_title_rows || !holds_for_most(rows, is_split)) return std::nullopt;

        const auto column = static_cast<std::size_t>(
            std::find_if(first->cells.begin(), first->cells.end(), is_url) - first->cells.begin());
        const bool has_header = !above.empty() && above.back().cells.size() == first->cells.size() &&
                                is_words(above.back().cell(column));
        const TableLayout layout{reading.separator, has_header ? above.back().line : reading.rows[0].line,
                                 has_header};
        const bool is_marked = hints_.is_certain || reading.separator == '\t' || (has_header && column != 0) ||
                               std::any_of(rows.begin(), rows.end(), [](const Row& row) { return row.quoted; });
        if (is_marked || (column != 0 && (hints_.is_likely || (above.empty() && is_rectangular(rows)))))
            return layout;
        const auto is_text = [&](const Row& row) {
            return is_split(row) && (!is_url(row.cell(0)) || has_text_after_url(row));
        };
        const auto with_text = static_cast<std::size_t>(std::count_if(rows.begin(), rows.end(), is_text));
        if (hints_.is_likely && 2 * with_text >= rows.size()) return layout;
        if (is_rectangular(rows) ? hints_.is_likely || with_text != 0 : 2 * with_text > rows.size())
            refuse_as_ambiguous(lines_, first->line,
                                "a row of a table; --column " + std::to_string(column + 1) +
                                    " takes the URL alone");
        return std::nullopt;
    }

    /// In `https://example.org/a;v=1,First one`, the semicolon may belong to the URL.
    void check_commas(const Reading& by_semicolons) const {
        const Row& first = by_semicolons.rows[0];
        if (!hints_.separator &&
            std::all_of(by_semicolons.rows.begin(), by_semicolons.rows.end(), [](const Row& row) {
                return is_url(row.cell(0)) && row.cell(1).find(',') < row.cell(1).find(' ') && !row.quoted;
            }))
            refuse_at(first.line, "the separator may be a comma or a semicolon; add a first line sep=, or sep=;");
    }

    /// Several columns, and nothing to tell them apart.
    [[nodiscard]] std::optional<TableLayout> by_shape(const Reading& reading) const {
        const Row& first = reading.rows.empty() ? whole_lines_[0] : reading.rows[0];
        if (hints_.is_certain && holds_for_most(reading.rows, [](const Row& row) { return row.cells.size() > 1; }))
            return TableLayout{reading.separator, first.line, false};
        const bool is_marked =
            reading.separator == '\t' || (hints_.is_likely && reading.separator != '|') ||
            std::any_of(reading.rows.begin(), reading.rows.end(), [](const Row& row) { return row.quoted; });
        if (is_marked && is_rectangular(reading.rows))
            refuse_as_ambiguous(
                lines_, first.line,
                "a row of a table; --column takes a name from the header, or a number if there is none");
        return std::nullopt;
    }

    [[nodiscard]] std::optional<TableLayout> as_one_column() const {
        const Row& first = whole_lines_[0];
        const RowSpan rest = RowSpan{whole_lines_}.subspan(1);
        if (hints_.is_likely && !hints_.is_certain && is_words(first.cell(0)) && !rest.empty() &&
            std::all_of(rest.begin(), rest.end(), has_url))
            refuse_as_ambiguous(lines_, first.line,
                                "a header; --column " + quoted_cells(first) + " reads what is below it");
        const bool is_quoted = std::any_of(whole_lines_.begin(), whole_lines_.end(), [&](const Row& row) {
            return row.quoted && (hints_.is_likely || has_url(row));
        });
        if (!is_quoted && !hints_.is_certain) return std::nullopt;
        return TableLayout{hints_.separator.value_or(no_separator), first.line, false};
    }

    const Lines& lines_;
    const TableHints& hints_;
    std::string name_; ///< Of the chosen column.
    std::vector<Reading> readings_;
    Rows whole_lines_;
};

} // namespace

std::optional<TableLayout> find_layout(const Lines& lines, const TableHints& hints) {
    return LayoutFinder{lines, hints}.find();
}

Heading heading_of(std::string_view name) {
    if (name.find_first_of("./") != std::string_view::npos) return Heading::Other;
    const std::string key = column_key(name);
    if (is_one_of(key, {"url", "urls", "uri", "xmlurl", "feedurl", "rssurl", "enclosureurl"})) return Heading::Url;
    if (key.ends_with("url") || is_one_of(key, {"link", "links", "href"})) return Heading::SomeUrl;
    return is_one_of(key, {"id", "ids", "objectid", "key", "member"}) ? Heading::Id : Heading::Other;
}

std::vector<std::size_t> url_columns(std::span<const Row> rows) {
    std::vector<std::pair<std::size_t, std::size_t>> urls_and_others;
    for (const Row& row : rows) {
        urls_and_others.resize(std::max(urls_and_others.size(), row.cells.size()));
        for (std::size_t column = 0; column < row.cells.size(); ++column) {
            if (is_url(row.cells[column])) ++urls_and_others[column].first;
            else if (!row.cells[column].empty()) ++urls_and_others[column].second;
        }
    }
    std::vector<std::size_t> columns;
    for (std::size_t column = 0; column < urls_and_others.size(); ++column)
        if (const auto [urls, others] = urls_and_others[column]; urls != 0 && urls >= others)
            columns.push_back(column);
    return columns;
}

} // namespace objectcache::lists
