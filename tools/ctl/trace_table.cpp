#include "trace_table.hpp"

#include "base/text.hpp"
#include "trace_columns.hpp"
#include "trace_values.hpp"

#include <algorithm>
#include <map>

namespace objectcache::ctl {
namespace {

using lists::blank_separator;
using lists::Row;
using lists::Rows;

constexpr std::size_t sampled_requests = 1000;

struct TraceLayout {
    char separator;
    TraceColumns columns;
    Row header{}; ///< Without cells if there is none.
    std::size_t width = header.cells.size();
};

/// Between blanks, a date and a time of day are one cell.
void join_date_and_time(Row& row) {
    for (std::size_t column = 0; column + 1 < row.cells.size(); ++column) {
        std::string& date = row.cells[column];
        if (date.size() != 10 || date[4] != date[7] || lists::is_digits(date) ||
            !looks_like_time(date + " " + row.cells[column + 1]))
            continue;
        date += " " + row.cells[column + 1];
        row.cells.erase(row.cells.begin() + static_cast<std::ptrdiff_t>(column) + 1);
    }
}

/// The last comment above the data, as W3C logs and scripts name their columns.
std::optional<Row> commented_header(const lists::Lines& lines, char separator, const Row& first) {
    std::optional<Row> header;
    for (std::size_t line = 1; line < first.line; ++line) {
        std::string_view text = lists::without_space(lines[line - 1]);
        if (!text.starts_with('#')) continue;
        const lists::Lines names{std::string{text.substr(text.starts_with("#Fields:") ? 8 : 1)}};
        auto row = lists::RowReader{names, separator}.next();
        if (!row || row->cells.size() != first.cells.size() || row->cells.size() < 3) continue;
        row->line = line;
        if (const auto columns = TraceColumns::guess(*row); columns.key && columns.count() > 1) header = row;
    }
    return header;
}

/// How many of the fields of a request the row names.
int header_score(const Row& row, const TraceOptions& options) {
    if (std::any_of(row.cells.begin(), row.cells.end(),
                    [](const std::string& cell) { return looks_like_time(cell); }))
        return 0;
    int score = TraceColumns::guess(row).count();
    for (const std::string& choice : {options.key_column, options.size_column})
        if (!lists::numbered_column(choice) && lists::named_column(row, choice)) score += 2;
    return score;
}

std::optional<TraceLayout> layout_by_header(const lists::Lines& lines, std::string_view separators,
                                            const TraceOptions& options) {
    std::optional<TraceLayout> found;
    int best = 0;
    for (const char separator : separators) {
        Rows rows = lists::RowReader{lines, separator}.take(lists::most_title_rows);
        if (rows.empty()) continue;
        if (auto header = commented_header(lines, separator, rows[0]))
            rows.insert(rows.begin(), std::move(*header));
        for (std::size_t index = 0; index < rows.size(); ++index) {
            const Row& row = rows[index];
            const int score = row.cells.size() > 1 ? header_score(row, options) : 0;
            const bool fits = index + 1 == rows.size() || (rows[index + 1].cells.size() >= row.cells.size() &&
                                                           rows[index + 1].cells[0] != row.cells[0] &&
                                                           rows[index + 1].cells.back() != row.cells.back());
            if (score <= best || (score == 1 && (index != 0 || !fits))) continue;
            best = score;
            found = TraceLayout{separator, {}, row};
        }
    }
    if (found) return found;
    // A name that comes again is a key.
    const Rows rows = lists::RowReader{lines, lists::no_separator}.take(sampled_requests);
    if (rows.empty()) return std::nullopt;
    const std::string_view name = rows[0].cell(0);
    const auto is_first = [&](const Row& row) { return row.cells == rows[0].cells; };
    const bool is_usual = lists::is_one_of(base::lower_case(name),
                                           {"key", "id", "url", "uri", "path", "object", "object_id", "obj_id"});
    if ((is_usual || name == options.key_column) && !lists::is_digits(name) &&
        std::count_if(rows.begin(), rows.end(), is_first) == 1)
        return TraceLayout{lists::no_separator, {}, rows[0]};
    return std::nullopt;
}

/// The first rows of a file without a header, as one separator splits them.
class TableSample {
public:
    TableSample(const lists::Lines& lines, char separator)
        : separator_{separator}, rows_{lists::RowReader{lines, separator}.take(sampled_requests)} {
        if (separator == blank_separator) std::for_each(rows_.begin(), rows_.end(), join_date_and_time);
    }

    /// Most rows have as many cells as the first. Reading then names the line of one that has not.
    [[nodiscard]] bool is_table() const {
        return !rows_.empty() && width() > 1 && most([&](const Row& row) { return row.cells.size() == width(); });
    }

    [[nodiscard]] std::optional<TraceLayout> layout(const TraceOptions& options) const {
        const bool is_chosen = !options.key_column.empty();
        const auto columns = is_chosen ? chosen_columns(options) : usual_columns();
        if (!columns) return std::nullopt;
        if (!is_chosen && !options.size_column.empty())
            refuse("without a header, --size-column needs --key-column");
        return TraceLayout{separator_, *columns, {}, width()};
    }

private:
    [[nodiscard]] std::size_t width() const { return rows_[0].cells.size(); }

    template <class Test>
    [[nodiscard]] bool most(Test test) const {
        return 2 * static_cast<std::size_t>(std::count_if(rows_.begin(), rows_.end(), test)) > rows_.size();
    }
    [[nodiscard]] bool has_numbers(std::size_t column) const {
        return most([&](const Row& row) { return lists::is_digits(row.cell(column)); });
    }
    [[nodiscard]] bool has_times(std::size_t column) const {
        return most([&](const Row& row) { return looks_like_time(row.cell(column)); });
    }
    /// Whether a column never falls, from `least` on, and does rise.
    [[nodiscard]] bool rises(std::size_t column, double least = 0) const {
        for (const Row& row : rows_) {
            const auto time = parse_trace_time(row.cell(column));
            if (!time || *time < least) return false;
            least = *time;
        }
        return rows_.front().cell(column) != rows_.back().cell(column);
    }
    /// Whether the second column is the same wherever the first is, as a size would be and a coordinate would not.
    [[nodiscard]] bool second_follows_first() const {
        std::map<std::string_view, std::string_view> sizes;
        for (const Row& row : rows_)
            if (sizes.emplace(row.cell(0), row.cell(1)).first->second != row.cell(1)) return false;
        return sizes.size() < rows_.size();
    }

    [[nodiscard]] TraceColumns chosen_columns(const TraceOptions& options) const {
        Row unnamed{rows_[0].line};
        for (std::size_t column = 1; column <= width(); ++column) unnamed.cells.push_back(std::to_string(column));
        return TraceColumns::of(unnamed, options);
    }

    // Made in place: GCC 12 takes a copy of the empty columns for a read of uninitialised memory.
    [[nodiscard]] static std::optional<TraceColumns> time_and_key() {
        std::optional<TraceColumns> columns{std::in_place};
        columns->time = 0;
        columns->key = 1;
        return columns;
    }

    [[nodiscard]] std::optional<TraceColumns> usual_columns() const {
        constexpr double recent_epoch_time = 1e9;
        const bool is_blank = separator_ == blank_separator || separator_ == '\t';
        const std::size_t last = width() - 1;
        const bool has_commas_in_keys = !is_blank && most([](const Row& row) {
            const std::string_view cell = row.cells.back();
            const std::size_t gap = cell.find_last_of(" \t");
            return gap != std::string_view::npos && lists::is_digits(cell.substr(gap + 1));
        });
        if (has_commas_in_keys) return std::nullopt;
        const bool has_dates = most([](const Row& row) {
            return row.cell(0).find_first_of(":-/") != std::string_view::npos && looks_like_time(row.cell(0));
        });
        const bool starts_with_time = has_dates || rises(0);
        if (width() == 2 && starts_with_time && (has_dates || !has_times(1))) return time_and_key();
        if (width() == 3 && starts_with_time && has_numbers(2)) return TraceColumns{.key = 1, .size = 2, .time = 0};
        if (width() == 2 && !rises(0, recent_epoch_time) && !rises(1, recent_epoch_time)) {
            if (is_blank || !has_times(1)) return std::nullopt;
            if (second_follows_first()) return TraceColumns{.key = 0, .size = 1};
        }
        // Between blanks, a key may have several words before its size.
        const bool ends_with_time = rises(last) && rows_.size() > 2 && has_numbers(last - 1);
        const bool has_number = std::any_of(rows_[0].cells.begin(), rows_[0].cells.end(),
                                            [](const std::string& cell) { return lists::is_digits(cell); });
        if (width() > 2 && !has_times(0) && (separator_ == blank_separator ? !ends_with_time : !has_number))
            return std::nullopt;
        lists::refuse_at(rows_[0].line, "it is not clear what the columns " + lists::quoted_cells(rows_[0]) +
                                            " are; add a header, or give --key-column and --size-column by number, "
                                            "or --format lines for KEY [SIZE]");
    }

    char separator_;
    Rows rows_;
};

Trace read_rows(const lists::Lines& lines, const TraceLayout& layout) {
    const TraceColumns& columns = layout.columns;
    const bool joins = layout.separator == blank_separator && !(columns.date && columns.time);
    TraceBuilder trace;
    lists::RowReader reader{lines, layout.separator};
    bool is_first = true;
    for (auto next = reader.next(); next;) {
        Row row = *std::exchange(next, reader.next());
        if (row.line <= layout.header.line || row.cells == layout.header.cells) continue;
        if (joins && row.cells.size() > layout.width) join_date_and_time(row);
        const bool is_units = std::exchange(is_first, false) && !layout.header.cells.empty() && columns.size &&
                              lists::is_one_of(lists::column_key(row.cell(*columns.size)), {"b", "byte", "bytes"});
        if (is_units || (!next && layout.width > 1 && row.is_total())) continue;
        row.check(layout.width);
        if (row.cells.size() <= std::max(*columns.key, layout.separator == blank_separator ? layout.width - 1 : 0))
            lists::refuse_at(row.line, "the row has too few cells");
        at_line(row.line, [&] { trace.add(columns.record(row)); });
    }
    return trace.finish();
}

} // namespace

std::optional<Trace> read_trace_table(const lists::Lines& lines, const TraceOptions& options) {
    const auto declared = lists::declared_separator(lines);
    if (auto layout = layout_by_header(lines, declared ? std::string{*declared} : "\t;,| ", options)) {
        layout->columns = TraceColumns::of(layout->header, options);
        return read_rows(lines, *layout);
    }
    for (const char separator : declared ? std::string{*declared} : "\t;, ") {
        const TableSample sample{lines, separator};
        if (!sample.is_table()) continue;
        if (const auto layout = sample.layout(options)) return read_rows(lines, *layout);
    }
    if (declared || !options.key_column.empty() || !options.size_column.empty())
        refuse("it is not a table with the columns of a trace; give it a header, such as key,size");
    return std::nullopt;
}

} // namespace objectcache::ctl
