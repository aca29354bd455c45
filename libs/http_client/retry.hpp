#pragma once

#include <objectcache/types.hpp>

#include <algorithm>
#include <random>

namespace objectcache::sync {

/// How long to wait after so many failures in a row: from a quarter of a second, doubling up to two
/// minutes, and spread so that a fleet does not come back all at once.
[[nodiscard]] inline Duration backoff(unsigned failures) {
    const auto usual = std::min<Duration>(Duration{125 << std::clamp(failures, 1U, 12U)}, std::chrono::minutes{2});
    std::random_device random;
    return usual * (75 + random() % 51) / 100;
}

} // namespace objectcache::sync
