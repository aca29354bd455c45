#pragma once

// The delays of everything that tries the network again.

#include <objectcache/types.hpp>

namespace objectcache::http {

/// How long to wait after so many failures in a row: from a quarter of a second, doubling up to two
/// minutes, and spread so that a fleet does not come back all at once.
[[nodiscard]] Duration backoff(unsigned failures);

/// When to resume a transfer that broke off: at once, and then with backoff(). It goes on for as long as
/// tries make progress.
class RetryPolicy {
public:
    /// It gives up after `limit` retries in a row that made none.
    explicit RetryPolicy(unsigned limit) : limit_{limit} {}

    /// After a failure, with how many bytes have been moved in all. Empty means giving up.
    [[nodiscard]] std::optional<Duration> next_delay(std::uint64_t position);

private:
    unsigned limit_;
    unsigned retries_ = 0;
    std::uint64_t position_ = 0;
};

} // namespace objectcache::http
