// `simulate`.

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "json.hpp"
#include "replacement/simulation.hpp"
#include "trace.hpp"
#include "transfer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace objectcache::ctl {
namespace {

SimulationResult replay(const Trace& trace, const std::string& policy, std::uint64_t capacity) {
    replacement::Simulation cache{policy, capacity};
    SimulationResult result{policy, capacity};
    double bytes = 0;
    double missed_bytes = 0;
    for (const auto [object, reads] : trace.steps) {
        const std::uint64_t size = trace.sizes[object];
        if (reads == 0) {
            cache.put(object, size);
            continue;
        }
        const bool hit = cache.read(object, size);
        const bool held = cache.eviction_index().holds(object);
        if (held && reads > 1) cache.eviction_index().record_use(object, reads - 1);
        const std::uint64_t misses = hit ? 0 : held ? 1 : reads;
        result.requests += reads;
        result.misses += misses;
        bytes += static_cast<double>(size) * reads;
        missed_bytes += static_cast<double>(size) * static_cast<double>(misses);
    }
    result.miss_ratio = static_cast<double>(result.misses) / static_cast<double>(result.requests);
    result.byte_miss_ratio = bytes == 0 ? 0 : missed_bytes / bytes;
    return result;
}

/// Up to all that the trace has, beyond which nothing changes.
std::set<std::uint64_t> curve_for(const Trace& trace) {
    double all = 0;
    for (const std::uint64_t size : trace.sizes) all += static_cast<double>(size);
    std::set<std::uint64_t> capacities;
    for (const int percent : {1, 2, 5, 10, 20, 35, 50, 75, 100})
        capacities.insert(static_cast<std::uint64_t>(std::clamp(all * percent / 100, 1.0, 1e18)));
    return capacities;
}

void show(const Trace& trace, const std::vector<SimulationResult>& results) {
    TextTable table{{">CAPACITY", ">MISS RATIO", ">BYTE MISS RATIO", ""}};
    for (const SimulationResult& each : results)
        table.add({trace.sized ? base::format_size(each.capacity) : counted(each.capacity, "object"),
                   fmt::format("{:.4f}", each.miss_ratio), fmt::format("{:.4f}", each.byte_miss_ratio),
                   bar(each.misses, each.requests, 30)});
    print(fmt::format("{} of {}, with the policy {}\n{}", counted(results[0].requests, "read"),
                      counted(trace.sizes.size(), "object"), results[0].policy, table.text()));
}

TraceOptions trace_options(const Arguments& arguments) {
    const auto format = arguments.value("--format");
    if (format && !base::same_name(*format, "lines"))
        refuse("--format: " + base::quote(*format) + " is not lines; the other formats are detected");
    return {format.has_value(), arguments.value("--key-column").value_or(""),
            arguments.value("--size-column").value_or("")};
}

int simulate(Context& context, const Arguments& arguments) {
    const std::string policy =
        base::lower_case(arguments.value("--policy").value_or(std::string{replacement::default_policy}));
    (void)replacement::make_policy(policy);
    std::set<std::uint64_t> capacities;
    for (const std::string& word : arguments.values("--capacity")) {
        const auto capacity = base::attempt([&] { return base::parse_size(word); });
        if (!capacity.ok() || capacity.value() == 0)
            refuse(std::string{"--capacity: "} +
                   (capacity.ok() ? "it must be 1 or more" : capacity.error().what()));
        capacities.insert(capacity.value());
    }
    const std::string& path = arguments.operands[0];
    const TraceOptions options = trace_options(arguments);
    const base::Descriptor file = open_input(context, path);
    const auto read = base::attempt([&] { return read_trace(file.get(), options); });
    if (!read.ok()) throw Error{read.error().code(), base::quote(path) + ": " + read.error().what()};
    const Trace& trace = read.value();
    for (const std::string& note : trace.notes) print_message(note);
    if (trace.sizes.size() == trace.steps.size() && trace.steps.size() > 1 &&
        std::all_of(trace.steps.begin(), trace.steps.end(),
                    [](const Trace::Step& step) { return step.reads <= 1; }))
        print_message("no object comes twice; if the keys include a time or a counter, choose with --key-column");
    if (trace.estimated)
        print_message(
            "this log has merged its repeats, so their order is a guess; for the true one, run "
            "'objectcachectl rule add \"\" overwriteRequestDuplicates=0' and let the app work for a while");

    std::vector<SimulationResult> results;
    for (const std::uint64_t capacity : capacities.empty() ? curve_for(trace) : capacities)
        results.push_back(replay(trace, policy, capacity));
    if (!context.json) show(trace, results);
    else if (arguments.values("--capacity").size() == 1) print_json(results[0]);
    else print_json(results);
    return 0;
}

} // namespace

Commands simulation_commands() {
    return {{"simulate",
             "Show how often a cache would miss on a trace or a log; needs no daemon",
             {{"TRACE", Kind::File}},
             {{"--capacity", "N", "In the units of the trace's sizes, or else in objects (default: a curve)",
               Kind::Text, true},
              {"--policy", "NAME", "adaptive (default), lru, gbfp or fifo", Kind::Policy},
              {"--key-column", "COLUMN", "The column or JSON field that names the object, by name or number"},
              {"--size-column", "COLUMN", "The same for its size, or none"},
              {"--format", "lines", "Read each line as KEY [SIZE], whatever it looks like"}},
             "simulate web.trace --capacity 64M\nsimulate web.trace --capacity 1000 --policy lru --json\nsimulate "
             "/var/log/nginx/access.log\nsimulate requests.csv --key-column 2 --size-column 4",
             simulate}};
}

} // namespace objectcache::ctl
