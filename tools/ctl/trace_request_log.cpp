#include "trace_request_log.hpp"

#include "base/text.hpp"
#include "protocol/names.hpp"
#include "trace_builder.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <set>
#include <sstream>

namespace objectcache::ctl {
namespace {

/// Of one entry of a log. Further reads of it would all be hits.
constexpr std::uint64_t most_replayed_reads = 1000;

struct LogEntry {
    Request::Kind kind;
    std::uint32_t object;
    std::uint64_t count;
};

LogEntry entry_of(std::string_view kind, std::uint32_t object, std::int64_t count) {
    const auto known = protocol::from_name(base::lower_case(lists::without_space(kind)), Request::Kind::Write);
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

} // namespace

Trace read_json_log(const nlohmann::json& entries) {
    TraceObjects objects;
    std::vector<LogEntry> log;
    try {
        for (const nlohmann::json& entry : entries) {
            for (const char* key : {"size", "count"})
                if (entry.contains(key) && entry[key].is_number_float())
                    refuse(std::string{"a "} + key + " is not a whole number");
            const bool has_size = entry.contains("size") && !entry["size"].is_null();
            const auto object =
                objects.number(entry.at("id").get<std::string>(),
                               has_size ? std::optional{entry["size"].get<std::uint64_t>()} : std::nullopt);
            log.push_back(
                entry_of(entry.at("kind").get<std::string>(), object, entry.value<std::int64_t>("count", 1)));
        }
    } catch (const std::exception& error) {
        refuse("item " + std::to_string(log.size() + 1) +
               " is not what 'objectcachectl --json log' prints: " + base::printable(error.what()));
    }
    return objects.finish(trace_of(log));
}

Trace read_log_table(const lists::Lines& lines) {
    TraceObjects objects;
    std::vector<LogEntry> log;
    each_line(lines, [&](std::string_view line) {
        std::istringstream words{std::string{line}};
        std::string time;
        std::string kind;
        std::string id;
        std::int64_t count = 0;
        std::getline(words >> time >> kind >> count >> std::ws, id);
        if (time != "TIME") log.push_back(entry_of(kind, objects.number(id, {}), count));
    });
    return objects.finish(trace_of(log));
}

} // namespace objectcache::ctl
