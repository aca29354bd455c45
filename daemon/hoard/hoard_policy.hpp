#pragma once

#include "device/device.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/profile.hpp"
#include "system/event_loop.hpp"

namespace objectcache::hoard {

/// Applies an app's profile to the device's conditions and the time: which sets count now, and whether anything may
/// be prefetched.
class HoardPolicy {
public:
    /// Reads the stored profile.
    HoardPolicy(system::EventLoop& loop, device::Device& device, AppSets& sets);

    [[nodiscard]] const Profile& profile() const { return profile_; }
    /// Changes the profile and stores it. Returns whether it differs from before. `change` may throw.
    bool edit(const std::function<void(Profile&)>& change);

    /// Nothing is decided before that.
    [[nodiscard]] bool knows_device() const;
    [[nodiscard]] std::vector<Situation> situations() const;
    /// What a set gives its members now; 0 if it does not count.
    [[nodiscard]] int level_of(std::string_view set) const { return profile_.level_of(set, situations()); }
    /// Why nothing may be prefetched now; empty if it may.
    [[nodiscard]] std::string pause_reason() const;
    [[nodiscard]] bool is_paused() const { return !pause_reason().empty(); }
    /// Pauses for good, since the daemon is stopping.
    void wind_down() { stopping_ = true; }

    /// A part of the day that a situation follows has begun or ended.
    base::Signal<> hours_changed;
    /// Sets the timer for that. Call it at the start, and when the calendar clock may have jumped.
    void arm_timer();

private:
    const system::Clock& clock_;
    device::Device& device_;
    AppSets& sets_;
    Profile profile_;
    system::Timer timer_;
    bool stopping_ = false;
};

} // namespace objectcache::hoard
