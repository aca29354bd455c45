#pragma once

#include "base/signal.hpp"
#include "system/clock.hpp"

namespace objectcache::store {

/// A point on a store's timeline.
using Instant = std::chrono::time_point<class Timeline, Duration>;

/// The time that lifetimes are measured in. It never goes back, and it counts suspend and the time
/// that the device was off. Where the clocks are ambiguous, it errs towards more time having passed.
class Timeline {
public:
    /// What the clocks showed at one instant; all that is needed to go on after a restart.
    struct Anchor {
        Instant instant{};
        Time wall{};
        Duration uptime{};
        std::string boot_id{};
    };

    /// Goes on from `last`, or starts afresh.
    Timeline(const system::Clock& clock, const std::optional<Anchor>& last);

    Instant now();
    Anchor anchor();
    [[nodiscard]] Time wall() const { return clock_.wall(); }

    /// A listener runs inside now() when the calendar clock turns out to have been set.
    base::Signal<> clock_set;

private:
    const system::Clock& clock_;
    std::string boot_id_;
    Instant at_boot_{};
    Time wall_at_boot_{};
};

} // namespace objectcache::store
