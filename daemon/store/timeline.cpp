#include "store/timeline.hpp"

#include <algorithm>

namespace objectcache::store {
namespace {

/// A smaller disagreement between the two clocks is the delay between reading them.
constexpr Duration noise = std::chrono::seconds{1};

/// Counted for a reboot across which the calendar went back, since nothing tells how long it took.
constexpr Duration unknown_absence = std::chrono::hours{24} * 365 * 10;

} // namespace

Timeline::Timeline(const system::Clock& clock, const std::optional<Anchor>& last)
    : clock_{clock}, boot_id_{clock.boot_id()} {
    const Duration uptime = clock.uptime();
    const Time wall = clock.wall();
    Instant start{Duration{1}};
    if (last) {
        const Duration by_calendar = wall - last->wall;
        const bool same_boot = !boot_id_.empty() && boot_id_ == last->boot_id && uptime >= last->uptime;
        if (same_boot) start = last->instant + std::max(uptime - last->uptime, by_calendar);
        else if (by_calendar < Duration::zero()) start = last->instant + unknown_absence;
        else start = last->instant + (boot_id_.empty() ? by_calendar : std::max(uptime, by_calendar));
    }
    at_boot_ = start - uptime;
    wall_at_boot_ = wall - uptime;
}

Instant Timeline::now() {
    const Duration uptime = clock_.uptime();
    const Duration jump = clock_.wall() - uptime - wall_at_boot_;
    // The second reading rules out a thread that was merely held up between the first two.
    if (std::chrono::abs(jump) > noise && clock_.uptime() - uptime < noise / 2) {
        wall_at_boot_ += jump;
        // A jump forward may be a device without a hardware clock learning how long it was off.
        at_boot_ += std::max(jump, Duration::zero());
        clock_set.emit();
    }
    return at_boot_ + uptime;
}

Timeline::Anchor Timeline::anchor() {
    const Instant instant = now();
    return {instant, clock_.wall(), instant - at_boot_, boot_id_};
}

} // namespace objectcache::store
