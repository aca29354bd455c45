#include "trace.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/http.hpp"
#include "tar.hpp"
#include "trace_access_log.hpp"
#include "trace_builder.hpp"
#include "trace_request_log.hpp"
#include "trace_table.hpp"

#include <algorithm>

namespace objectcache::ctl {
namespace {

Trace read_keys(const lists::Lines& lines) {
    TraceObjects objects;
    Trace trace;
    each_line(lines, [&](std::string_view line) {
        if (line.find('\0') != std::string_view::npos) refuse("it is not text");
        if (line.starts_with("[{\"")) refuse("a log in JSON must be all that the file has");
        const std::size_t gap = line.find_last_of(" \t");
        std::optional<std::uint64_t> size;
        if (gap != std::string_view::npos) {
            const std::string_view digits = line.substr(gap + 1);
            if (!lists::is_digits(digits))
                refuse(base::quote(digits) + " is no size; a line is KEY, or KEY and a whole number");
            size = base::parse_integer(digits);
        }
        trace.steps.push_back({objects.number(protocol::trimmed(line.substr(0, gap)), size)});
    });
    return objects.finish(std::move(trace));
}

Trace read_any_format(const lists::Lines& lines, const TraceOptions& options) {
    if (options.as_lines) return read_keys(lines);
    const lists::Opening opening = lists::opening_of(lines);
    if (opening.syntax == lists::Syntax::Json) return read_json_trace(lines, opening, options);
    if (opening.syntax != lists::Syntax::Other)
        lists::refuse_at(opening.line, "the file is " + lists::name_of(opening.syntax) +
                                           ", not a trace or an access log; --format lines reads it as KEY [SIZE]");
    std::string start{opening.text};
    std::erase_if(start, [](char c) { return c == ' ' || c == '\t'; });
    if (start.starts_with("TIMEKINDCOUNTID")) return read_log_table(lines);
    if (options.key_column.empty() && options.size_column.empty() && is_access_log(lines))
        return read_access_log(lines);
    auto table = read_trace_table(lines, options);
    return table ? std::move(*table) : read_keys(lines);
}

} // namespace

Trace read_trace(int fd, const TraceOptions& options) {
    Trace trace = read_any_format(lists::lines_of(read_decompressed(fd)), options);
    if (std::none_of(trace.steps.begin(), trace.steps.end(),
                     [](const Trace::Step& step) { return step.reads != 0; }))
        refuse("it has no read");
    return trace;
}

} // namespace objectcache::ctl
