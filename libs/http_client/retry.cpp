#include "http_client/retry.hpp"

#include <algorithm>
#include <random>
#include <utility>

namespace objectcache::http {

Duration backoff(unsigned failures) {
    const auto usual = std::min<Duration>(Duration{125 << std::clamp(failures, 1U, 12U)}, std::chrono::minutes{2});
    std::random_device random;
    return usual * (75 + random() % 51) / 100;
}

std::optional<Duration> RetryPolicy::next_delay(std::uint64_t position) {
    if (position > std::exchange(position_, position)) retries_ = 0;
    if (retries_ == limit_) return std::nullopt;
    return retries_++ == 0 ? Duration{} : backoff(retries_ - 1);
}

} // namespace objectcache::http
