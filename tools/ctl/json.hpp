#pragma once

// What --json prints: one line for each value. Keys are never renamed or removed.

#include <objectcache/hoard.hpp>
#include <objectcache/response.hpp>
#include <objectcache/sync.hpp>

#include <vector>

namespace objectcache::ctl {

/// How one cache has fared on a trace.
struct SimulationResult {
    std::string policy{};
    std::uint64_t capacity = 0;
    std::uint64_t requests = 0;
    std::uint64_t misses = 0;
    double miss_ratio = 0;
    double byte_miss_ratio = 0;
};

/// Whether a broadcast object is worth caching. Times are in buckets.
struct BroadcastAdvice {
    double ratio = 0;
    bool cache = false;
    double waiting = 0;
    double upkeep = 0;
    double cycle = 0;
};

void print_json(const BroadcastAdvice& advice);
void print_json(const Info& info, const std::optional<Admission>& admission = {});
/// For an object that is not cached.
void print_json(std::string_view id, const Admission& admission);
void print_json(const std::vector<Info>& infos);
void print_json(const std::vector<std::string>& texts);
void print_json(const Response& response, std::uint64_t size);
void print_json(const std::vector<AccountStatus>& accounts);
void print_json(const Event& event);
void print_json(const std::vector<Rule>& rules);
void print_json(const std::vector<EffectiveOption>& options);
/// `sizes` are those of the objects that are cached now.
void print_json(const std::vector<Request>& requests, const std::map<std::string, std::uint64_t>& sizes);
void print_json(const SimulationResult& result);
void print_json(const std::vector<SimulationResult>& curve);
void print_json(const Status& status);
void print_json(const Verification& found);
void print_json(const ServerStatus& status);
void print_json(const SyncReport& report);
void print_json(const std::vector<RemoteInfo>& infos);
void print_json(const std::vector<PendingChange>& changes);
void print_json(const std::vector<Conflict>& conflicts);
void print_json(const std::vector<Situation>& situations);
void print_json(const std::map<std::string, int>& levels);
void print_json(const HoardStatus& status);
void print_json(const std::vector<SetMember>& members);
void print_json(const HoardSettings& settings);
/// An object with one key.
void print_json(std::string_view key, std::uint64_t number);
void print_json(std::string_view key, std::string_view text);

} // namespace objectcache::ctl
