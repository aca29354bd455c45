// Measures the cache beside its contenders. docs/performance.md explains each figure.

#include "broadcast.hpp"
#include "cache.hpp"
#include "collections.hpp"
#include "contenders.hpp"
#include "hoarding.hpp"
#include "methods.hpp"
#include "policy.hpp"
#include "queries.hpp"
#include "scale.hpp"
#include "sync.hpp"

#include <fmt/format.h>

#include <set>

namespace objectcache::bench {
namespace {

int run(const std::vector<std::string>& words) {
    if (words.size() == 2 && words[0] == "--serve-empty") return EmptyCall::serve(words[1]);
    const std::set<std::string> parts{"cache", "sync",      "collections", "hoard",     "methods",
                                      "sql",   "broadcast", "scale",       "neighbours"};
    int rounds = 11;
    std::string parent = "/var/tmp";
    std::string only;
    std::string plot;
    std::string baselines;
    std::vector<std::string> traces;
    for (std::size_t i = 0; i < words.size(); i += 2) {
        const std::string value = i + 1 < words.size() ? words[i + 1] : "";
        if (words[i] == "--rounds") rounds = static_cast<int>(std::strtol(value.c_str(), nullptr, 10));
        else if (words[i] == "--dir") parent = value;
        else if (words[i] == "--only" && parts.contains(value)) only = value;
        else if (words[i] == "--plot" && !value.empty()) plot = value;
        else if (words[i] == "--baselines" && !value.empty()) baselines = value;
        else if (words[i] == "--trace" && !value.empty()) traces.push_back(value);
        else rounds = 0;
    }
    if (rounds < 1 || parent.empty()) {
        fmt::print(stderr,
                   "Usage: objectcache-bench [--rounds N] [--dir FOLDER] [--only {}] [--plot FILE]\n"
                   "       objectcache-bench --trace FILE [--trace FILE]...\n"
                   "       objectcache-bench --baselines FILE [--plot FILE]\n",
                   fmt::join(parts, "|"));
        return 2;
    }
    for (const std::string& trace : traces) run_trace(trace);
    if (!baselines.empty()) run_policy(baselines, parent, plot);
    if (!traces.empty() || !baselines.empty()) return 0;
    if (only.empty() || only == "cache") run_cache(parent, rounds);
    if (only.empty() || only == "sync") run_sync(parent);
    if (only.empty() || only == "collections") run_collections(parent, std::min(rounds, 5));
    if (only.empty() || only == "hoard") run_scenarios(parent, std::min(rounds, 5), plot);
    if (only.empty() || only == "methods") run_methods(parent, rounds);
    if (only.empty() || only == "sql") run_queries(parent, rounds);
    if (only.empty() || only == "broadcast") run_broadcast(parent, only.empty() ? "" : plot);
    if (only.empty() || only == "scale") run_scale(parent, rounds);
    if (only.empty() || only == "neighbours") run_neighbours(parent);
    return 0;
}

} // namespace
} // namespace objectcache::bench

int main(int argc, char** argv) {
    try {
        return objectcache::bench::run({argv + 1, argv + argc});
    } catch (const std::exception& error) {
        fmt::print(stderr, "objectcache-bench: {}\n", error.what());
        return 1;
    }
}
