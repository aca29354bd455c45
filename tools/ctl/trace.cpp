#include "trace.hpp"

#include "base/outcome.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "protocol/http.hpp"
#include "protocol/names.hpp"
#include "tar.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <set>
#include <sstream>
#include <unordered_map>

namespace objectcache::ctl {
namespace {

constexpr std::uint64_t largest_size = std::uint64_t{1} << 50U;
/// Of one entry of a log. Further reads of it would all be hits.
constexpr std::uint64_t most_replayed_reads = 1000;

class TraceBuilder {
public:
    /// An object keeps its first size.
    std::uint32_t number(std::string_view key, std::optional<std::uint64_t> size) {
        if (size > largest_size) refuse("the size is more than 1 PiB");
        const auto [known, is_new] =
            numbers_.try_emplace(std::string{key}, static_cast<std::uint32_t>(sizes_.size()));
        if (is_new) sizes_.emplace_back();
        if (!sizes_[known->second]) sizes_[known->second] = size;
        return known->second;
    }

    /// An object without a size gets the mean of the others.
    Trace finish(Trace trace) const {
        double sum = 0;
        double count = 0;
        for (const auto& size : sizes_) {
            sum += static_cast<double>(size.value_or(0));
            count += size ? 1 : 0;
            trace.sized = trace.sized || size.value_or(1) != 1;
        }
        for (const auto& size : sizes_)
            trace.sizes.push_back(size.value_or(count == 0 ? 1 : static_cast<std::uint64_t>(sum / count)));
        return trace;
    }

private:
    std::unordered_map<std::string, std::uint32_t> numbers_;
    std::vector<std::optional<std::uint64_t>> sizes_;
};

struct LogEntry {
    Request::Kind kind;
    std::uint32_t object;
    std::uint64_t count;
};

LogEntry entry_of(std::string_view kind, std::uint32_t object, std::int64_t count) {
    const auto known = protocol::from_name(kind, Request::Kind::Write);
    if (!known || count < 1) refuse("an entry is a hit, a miss or a write, with a count of 1 or more");
    return {*known, object, std::min<std::uint64_t>(static_cast<std::uint64_t>(count), UINT32_MAX)};
}

// A merged entry stands where its last request was, so the others are spread evenly before that.
Trace trace_of(const std::vector<LogEntry>& log) {
    std::set<std::pair<Request::Kind, std::uint32_t>> seen;
    const bool merged = std::all_of(log.begin(), log.end(),
                                    [&](const LogEntry& e) { return seen.emplace(e.kind, e.object).second; });
    Trace trace;
    std::multimap<double, Trace::Step> steps;
    std::set<std::uint32_t> missed;
    double place = 0;
    for (const LogEntry& entry : log) {
        ++place;
        if (entry.kind == Request::Kind::Miss) missed.insert(entry.object);
        if (entry.kind == Request::Kind::Write) {
            // The write that fills a miss is no further use.
            if (missed.erase(entry.object) == 0) steps.emplace(place, Trace::Step{entry.object, 0});
            continue;
        }
        const std::uint64_t parts = merged ? std::min(entry.count, most_replayed_reads) : 1;
        trace.estimated = trace.estimated || parts > 1;
        for (std::uint64_t part = 1; part <= parts; ++part)
            steps.emplace(
                place * static_cast<double>(part) / static_cast<double>(parts),
                Trace::Step{entry.object, static_cast<std::uint32_t>(part < parts ? 1 : entry.count - parts + 1)});
    }
    for (const auto& step : steps) trace.steps.push_back(step.second);
    return trace;
}

Trace read_json_log(const std::vector<std::string>& lines, TraceBuilder& builder) {
    std::string text;
    for (const std::string& line : lines) text += line;
    std::vector<LogEntry> log;
    try {
        for (const nlohmann::json& entry : nlohmann::json::parse(text)) {
            for (const char* key : {"size", "count"})
                if (entry.contains(key) && entry[key].is_number_float())
                    refuse(std::string{"a "} + key + " is not a whole number");
            const bool has_size = entry.contains("size") && !entry["size"].is_null();
            const auto object =
                builder.number(entry.at("id").get<std::string>(),
                               has_size ? std::optional{entry["size"].get<std::uint64_t>()} : std::nullopt);
            log.push_back(
                entry_of(entry.at("kind").get<std::string>(), object, entry.value<std::int64_t>("count", 1)));
        }
    } catch (const nlohmann::json::exception& error) {
        refuse("it is not what 'objectcachectl --json log' prints: " + base::printable(error.what()));
    }
    return trace_of(log);
}

/// Passes over blank lines and comments, and adds the line's number to what `take` throws.
void each_line(const std::vector<std::string>& lines, const std::function<void(std::string_view)>& take) {
    for (std::size_t index = 0; index < lines.size(); ++index) {
        const std::string_view line = protocol::trimmed(lines[index]);
        if (line.empty() || line.starts_with('#') || line == "\x1a") continue;
        if (const auto taken = base::attempt([&] { take(line); }); !taken.ok())
            refuse(fmt::format("line {}: {}", index + 1, taken.error().what()));
    }
}

Trace read_log_table(const std::vector<std::string>& lines, TraceBuilder& builder) {
    std::vector<LogEntry> log;
    each_line(lines, [&](std::string_view line) {
        std::istringstream words{std::string{line}};
        std::string time;
        std::string kind;
        std::string id;
        std::int64_t count = 0;
        std::getline(words >> time >> kind >> count >> std::ws, id);
        if (time != "TIME") log.push_back(entry_of(kind, builder.number(id, {}), count));
    });
    return trace_of(log);
}

Trace read_keys(const std::vector<std::string>& lines, TraceBuilder& builder) {
    Trace trace;
    each_line(lines, [&](std::string_view line) {
        if (line.find('\0') != std::string_view::npos) refuse("it is not text");
        if (line.starts_with("[{\"")) refuse("a log in JSON must be all that the file has");
        const std::size_t gap = line.find_last_of(" \t");
        std::optional<std::uint64_t> size;
        if (gap != std::string_view::npos) {
            const std::string_view digits = line.substr(gap + 1);
            if (digits.find_first_not_of("0123456789") != std::string_view::npos)
                refuse(base::quote(digits) + " is no size; a line is KEY, or KEY and a whole number");
            size = base::parse_integer(digits);
        }
        trace.steps.push_back({builder.number(protocol::trimmed(line.substr(0, gap)), size)});
    });
    return trace;
}

} // namespace

Trace read_trace(int fd) {
    const std::vector<std::string> lines = base::text_lines(read_decompressed(fd));
    std::string start;
    for (auto line = lines.begin(); line != lines.end() && start.size() < 16; ++line)
        std::copy_if(line->begin(), line->end(), std::back_inserter(start),
                     [](char c) { return c != ' ' && c != '\t'; });
    TraceBuilder builder;
    const bool is_json = start.starts_with("[{") || start == "[]";
    Trace trace = is_json                                ? read_json_log(lines, builder)
                  : start.starts_with("TIMEKINDCOUNTID") ? read_log_table(lines, builder)
                                                         : read_keys(lines, builder);
    if (std::none_of(trace.steps.begin(), trace.steps.end(),
                     [](const Trace::Step& step) { return step.reads != 0; }))
        refuse("it has no read");
    return builder.finish(std::move(trace));
}

} // namespace objectcache::ctl
