#include "trace_access_log.hpp"

#include "base/text.hpp"
#include "trace_columns.hpp"
#include "trace_request_log.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>

namespace objectcache::ctl {
namespace {

using nlohmann::json;

/// `CLIENT IDENT USER [TIME] "REQUEST" STATUS SIZE ...`
struct AccessLine {
    std::string_view before_time;
    std::string_view time;
    std::string_view request;
    std::string_view rest;
};

std::optional<AccessLine> split_access_line(std::string_view line) {
    const std::size_t closing = line.find("] \"");
    const std::size_t opening = line.rfind(" [", closing);
    if (closing == std::string_view::npos || opening == std::string_view::npos) return std::nullopt;
    const std::size_t start = closing + 3;
    // Apache writes a quotation mark in the request as \", nginx as \x22, and old servers as it is.
    std::size_t end = start;
    const auto is_end = [&] {
        return line.substr(end).starts_with("\" ") && lists::is_digits(line.substr(end + 2, 3));
    };
    while (end < line.size() && !is_end()) end += line[end] == '\\' ? 2U : 1U;
    if (end >= line.size()) end = line.rfind("\" - ");
    if (end == std::string_view::npos || end < start) return std::nullopt;
    return AccessLine{line.substr(0, opening), line.substr(opening + 2, closing - opening - 2),
                      line.substr(start, end - start), line.substr(end + 2)};
}

std::string_view take_word(std::string_view& text) {
    const std::string_view word = text.substr(0, text.find(' '));
    text.remove_prefix(std::min(text.find_first_not_of(' ', word.size()), text.size()));
    return word;
}

/// The ident field is `-` in practice, and a user's name can have spaces.
std::string_view virtual_host(std::string_view fields) {
    const std::string_view first = take_word(fields);
    const std::string_view second = take_word(fields);
    const std::string_view third = take_word(fields);
    if (second == "-" || (!third.empty() && fields.empty())) return {};
    if (third == "-") return first;
    refuse("the fields before the time are not [VIRTUAL_HOST] CLIENT IDENT USER; remove what syslog or the like "
           "has added");
}

/// A field of a nested object is named as `request.uri`.
void flatten(const json& object, const std::string& prefix, lists::Row& names, lists::Row& values) {
    for (const auto& [name, value] : object.items()) {
        if (value.is_object() && std::count(prefix.begin(), prefix.end(), '.') < 3)
            flatten(value, prefix + name + ".", names, values);
        if (value.is_structured()) continue;
        names.cells.push_back(prefix + name);
        if (value.is_string()) values.cells.emplace_back(lists::without_space(value.get_ref<const std::string&>()));
        else values.cells.push_back(value.is_null() ? "" : value.dump());
    }
}

class JsonRecords {
public:
    explicit JsonRecords(const TraceOptions& options) : options_{options} {}

    void add(std::size_t line, const json& object) {
        if (!object.is_object()) lists::refuse_at(line, "a request in JSON is an object");
        lists::Row names{line};
        lists::Row values{line};
        flatten(object, "", names, values);
        if (names.cells != names_.cells || !columns_.key) {
            const TraceColumns columns = TraceColumns::of(names, options_);
            if ((columns_.status && !columns.status) || (columns_.operation && !columns.operation))
                lists::refuse_at(line, "the request lacks the method or the status that the one before it has");
            columns_ = columns;
            names_ = std::move(names);
        }
        at_line(line, [&] { trace_.add(columns_.record(values)); });
    }

    [[nodiscard]] Trace finish() { return trace_.finish(); }

private:
    const TraceOptions& options_;
    lists::Row names_;
    TraceColumns columns_;
    TraceBuilder trace_;
};

/// `text` begins on `line`.
json parse_json_at(std::size_t line, std::string_view text, const char* expected) {
    try {
        return json::parse(text, nullptr, true, true);
    } catch (const json::parse_error& error) {
        const std::string_view read = text.substr(0, error.byte == 0 ? 0 : error.byte - 1);
        lists::refuse_at(line + static_cast<std::size_t>(std::count(read.begin(), read.end(), '\n')), expected);
    } catch (const json::exception& error) {
        lists::refuse_at(line, base::printable(error.what()));
    }
}

Trace read_json_array(const lists::Lines& lines, std::size_t first_line, const TraceOptions& options) {
    std::string text;
    for (std::size_t index = first_line - 1; index < lines.size(); ++index)
        text.append(lines[index]).push_back('\n');
    const json entries = parse_json_at(first_line, text, "the JSON is malformed");
    // Ids without a time are a listing, which is no trace.
    const auto is_ours = [](const json& entry) {
        return entry.contains("id") &&
               (entry.contains("kind") || !(entry.contains("time") || entry.contains("timestamp")));
    };
    if (entries.empty() || (options.key_column.empty() && is_ours(entries.front()))) return read_json_log(entries);
    JsonRecords records{options};
    std::size_t number = 0;
    try {
        for (; number < entries.size(); ++number) records.add(first_line, entries[number]);
    } catch (const Error& error) {
        refuse("item " + std::to_string(number + 1) + " of the array at " + error.what());
    }
    return records.finish();
}

} // namespace

bool is_access_log(const lists::Lines& lines) {
    const auto top = lines.begin() + static_cast<std::ptrdiff_t>(std::min(lines.size(), lists::most_title_rows));
    return std::any_of(lines.begin(), top,
                       [](const std::string& line) { return !line.starts_with('#') && split_access_line(line); });
}

Trace read_access_log(const lists::Lines& lines) {
    TraceBuilder trace;
    each_line(lines, [&](std::string_view line) {
        auto parts = split_access_line(line);
        if (!parts) refuse("it is not in the common or combined log format, as other lines are");
        TraceRecord record{.time = std::string{parts->time}, .status = take_word(parts->rest)};
        record.size = take_word(parts->rest);
        if (record.size != "-" && !lists::is_digits(record.size))
            refuse(base::quote(record.size) + " is no size, which follows the status in an access log");
        set_request_line(record, parts->request, virtual_host(parts->before_time));
        trace.add(record);
    });
    return trace.finish();
}

Trace read_json_trace(const lists::Lines& lines, const lists::Opening& opening, const TraceOptions& options) {
    if (opening.text.starts_with('[')) return read_json_array(lines, opening.line, options);
    JsonRecords records{options};
    for (std::size_t line = opening.line; line <= lines.size(); ++line)
        if (const std::string_view text = lists::without_space(lines[line - 1]);
            !text.empty() && !text.starts_with('#'))
            records.add(line, parse_json_at(line, text,
                                            "it is not a whole JSON object; a trace in JSON has one for each "
                                            "request, each on a line or all in an array"));
    return records.finish();
}

} // namespace objectcache::ctl
