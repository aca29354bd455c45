#pragma once

#include <array>
#include <atomic>
#include <string>

namespace objectcache::server {

/// What one process has done since it started. Nothing in it names a user, an app or an object.
struct Metrics {
    using Counter = std::atomic<std::uint64_t>;

    std::array<Counter, 6> responses{}; ///< By the first digit of the status.
    Counter applied = 0;
    Counter conflicts = 0;
    Counter refused = 0;
    Counter reports = 0;
    Counter tags = 0;
    Counter cycles = 0;
    Counter broadcast_bytes = 0;
    Counter origin_fetches = 0;
    Counter origin_failures = 0;

    /// In Prometheus's text format.
    [[nodiscard]] std::string text(std::size_t devices) const;
};

} // namespace objectcache::server
