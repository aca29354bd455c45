#include "policy.hpp"

#include "base/outcome.hpp"
#include "measure.hpp"
#include "plot.hpp"
#include "read_sequence.hpp"
#include "replacement/cost.hpp"
#include "replacement/simulation.hpp"
#include "support/churn.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <objectcache/cache.hpp>

#include <cmath>
#include <fstream>
#include <sstream>

namespace objectcache::bench {
namespace {

using replacement::default_policy;

constexpr std::size_t replayed_requests = 50'000;

struct Baseline {
    std::string trace;
    std::uint64_t capacity = 0;
    std::map<std::string, double> online{}; ///< Miss ratios by policy.
};

std::vector<Baseline> read_baselines(const std::string& path) {
    std::ifstream file{path};
    std::vector<std::string> heads;
    std::vector<Baseline> rows;
    for (std::string line; std::getline(file, line);) {
        std::istringstream words{line};
        if (heads.empty()) {
            for (std::string word; words >> word;) heads.push_back(word);
            continue;
        }
        Baseline& row = rows.emplace_back();
        words >> row.trace >> row.capacity;
        for (std::size_t column = 2; column < heads.size(); ++column) words >> row.online[heads[column]];
        row.online.erase("belady");
        require(!words.fail(), "read the baselines");
    }
    require(!rows.empty(), "read the baselines");
    return rows;
}

struct Ratios {
    double requests = 0;
    double bytes = 0;
};

Ratios simulate(const ReadSequence& trace, std::string_view policy, std::uint64_t capacity) {
    replacement::Simulation cache{policy, capacity};
    Ratios missed;
    double bytes = 0;
    for (const std::uint32_t object : trace.requests) {
        const auto size = static_cast<double>(trace.sizes[object]);
        bytes += size;
        if (!cache.read(object, trace.sizes[object])) missed = {missed.requests + 1, missed.bytes + size};
    }
    return {missed.requests / static_cast<double>(trace.requests.size()), missed.bytes / bytes};
}

/// The daemon charges an object a little more than its bytes, so the simulator gets those charges.
void compare_with_daemon(const Baseline& row, ReadSequence trace, const std::string& parent) {
    trace.requests.resize(std::min(trace.requests.size(), replayed_requests));
    const testing::PrivateService service{fmt::format("[Cache]\nMaxSize = 2G\n[Limits]\n{} = {}",
                                                      trace.is_sized() ? "AppQuota" : "AppEntries", row.capacity),
                                          parent};
    Cache cache{"replay", {.bus = service.address(), .token_dir = service.token_dir()}};
    const auto id_of = [](std::size_t object) { return fmt::format("{:07}", object); };
    double misses = 0;
    for (const std::uint32_t object : trace.requests) {
        if (cache.get(id_of(object))) continue;
        ++misses;
        const auto put = base::attempt(
            [&] { cache.put(id_of(object), std::string(static_cast<std::size_t>(trace.sizes[object]), 'x')); });
        require(put.ok() || put.error().code() == ErrorCode::TooLarge, "put an object");
    }
    if (trace.is_sized())
        for (std::uint64_t& size : trace.sizes) size = replacement::cost_of({size, id_of(0).size()});
    const double real = misses / static_cast<double>(trace.requests.size());
    const double simulated = simulate(trace, default_policy, row.capacity).requests;
    const double gap = 100 * (real / simulated - 1);
    fmt::print("  {:14}{:10}: the daemon {:.4f}, the simulator {:.4f}: {:+.1f}% (target 3: {})\n", row.trace,
               row.capacity, real, simulated, gap, verdict(std::abs(gap) <= 3));
}

void measure_churn() {
    for (const std::size_t objects : {std::size_t{1000}, std::size_t{100'000}, std::size_t{1'000'000}}) {
        fmt::print("{:8} objects:", objects);
        for (const std::string_view policy : {default_policy, std::string_view{"lru"}}) {
            const auto start = std::chrono::steady_clock::now();
            const std::size_t rounds = std::max<std::size_t>(3, 300'000 / objects);
            const double bytes = testing::churn(policy, objects, rounds * objects);
            fmt::print("  {} {:.1f} bytes each, {:.2f} µs for a hit, an eviction and a put;", policy, bytes,
                       1e6 * seconds_since(start) / static_cast<double>(rounds * objects));
        }
        fmt::print("\n");
    }
}

} // namespace

void run_policy(const std::string& baselines, const std::string& parent, const std::string& plot) {
    const std::vector<Baseline> rows = read_baselines(baselines);
    std::map<std::string, ReadSequence> traces;
    std::vector<PlotLine> lines;
    double our_bytes = 0;
    double lru_bytes = 0;
    double sum = 0;
    double worst = 0;
    double worst_against_lru = 0;
    fmt::print("{:14}{:>10}{:>9}{:>9}{:>19}{:>8}{:>11}{:>9}\n", "trace", "capacity", "misses", "LRU's",
               "the best's", "ratio", "byte miss", "LRU's");
    for (const Baseline& row : rows) {
        if (!traces.contains(row.trace))
            traces[row.trace] =
                load_trace(std::filesystem::path{baselines}.replace_filename(row.trace + ".trace.xz"));
        const Ratios ours = simulate(traces[row.trace], default_policy, row.capacity);
        const Ratios lru = simulate(traces[row.trace], "lru", row.capacity);
        const auto& [name, best] = *std::min_element(
            row.online.begin(), row.online.end(), [](const auto& a, const auto& b) { return a.second < b.second; });
        fmt::print("{:14}{:10}{:9.4f}{:9.4f}{:>10}{:9.4f}{:8.3f}{:11.4f}{:9.4f}\n", row.trace, row.capacity,
                   ours.requests, lru.requests, name, best, ours.requests / best, ours.bytes, lru.bytes);
        sum += ours.requests / best;
        worst = std::max(worst, ours.requests / best);
        worst_against_lru = std::max(worst_against_lru, ours.requests / lru.requests);
        our_bytes += ours.bytes;
        lru_bytes += lru.bytes;
        lines.push_back({fmt::format("{} {}", row.trace, row.capacity),
                         {lru.requests / best, row.online.at("s3fifo") / best, row.online.at("gdsf") / best,
                          ours.requests / best}});
    }
    const auto count = static_cast<double>(rows.size());
    fmt::print("Against the best: mean {:.3f} (target 1.02: {}), worst {:.3f} (1.10: {}). Against LRU: worst "
               "{:.3f} (1.02: {}).\n",
               sum / count, verdict(sum / count <= 1.02), worst, verdict(worst <= 1.1), worst_against_lru,
               verdict(worst_against_lru <= 1.02));
    fmt::print("Mean byte miss ratio: {:.4f}, and LRU's {:.4f} ({}).\n", our_bytes / count, lru_bytes / count,
               verdict(our_bytes <= lru_bytes));
    if (!plot.empty())
        testing::write_file(plot, dot_chart("Miss ratio, divided by that of the best of nine policies", lines,
                                            {"LRU", "S3-FIFO", "GDSF", "adaptive"}));

    fmt::print("Up to {} requests through the library and the daemon:\n", replayed_requests);
    for (const Baseline& row : rows)
        if (const auto trace = traces.extract(row.trace)) compare_with_daemon(row, trace.mapped(), parent);
    measure_churn();
}

} // namespace objectcache::bench
