#pragma once

#include "protocol/limits.hpp"
#include "replacement/policy.hpp"

#include <objectcache/types.hpp>

namespace objectcache::cache {

/// What an administrator decides. All of it can change while the daemon runs.
struct Settings {
    std::optional<std::uint64_t> max_size{}; ///< Empty follows the disk.
    std::string policy{replacement::default_policy};
    Duration count_reset = std::chrono::hours{24};

    unsigned pinned_percent = 50;
    std::uint64_t request_log_size = base::mib;
    std::optional<std::uint64_t> app_quota{};
    std::optional<std::uint64_t> app_entries{};
    // By app id; these take the place of the two above.
    std::map<std::string, std::optional<std::uint64_t>> quotas{};
    std::map<std::string, std::optional<std::uint64_t>> entries{};

    friend bool operator==(const Settings&, const Settings&) = default;
};

} // namespace objectcache::cache
