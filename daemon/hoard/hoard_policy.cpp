#include "hoard/hoard_policy.hpp"

namespace objectcache::hoard {

HoardPolicy::HoardPolicy(system::EventLoop& loop, device::Device& device, AppSets& sets)
    : clock_{loop.clock()}, device_{device}, sets_{sets}, profile_{sets.read(AppSets::Note::Profile)},
      timer_{loop, [this] {
                 arm_timer();
                 hours_changed.emit();
             }} {}

bool HoardPolicy::edit(const std::function<void(Profile&)>& change) {
    Profile changed = profile_;
    change(changed);
    const std::string packed = changed.pack();
    const bool differs = packed != profile_.pack();
    if (differs) sets_.write(AppSets::Note::Profile, packed);
    profile_ = std::move(changed);
    arm_timer();
    return differs;
}

bool HoardPolicy::knows_device() const {
    return device_.known() && device_.conditions();
}

std::vector<Situation> HoardPolicy::situations() const {
    return profile_.situations(device_.conditions().value_or(device::Device::Conditions{}).connections,
                               clock_.wall());
}

std::string HoardPolicy::pause_reason() const {
    using Network = device::Device::Network;
    const HoardSettings allowed = profile_.settings();
    const auto& now = device_.conditions();
    if (stopping_) return "the daemon is stopping";
    if (device_.network() == Network::Down) return "the device has no network";
    if (device_.network() == Network::Portal) return "the device is behind a captive portal";
    if (now && now->metered && !*allowed.metered) return "the network is metered";
    if (now && now->low_battery && !*allowed.low_battery) return "the battery is low";
    if (now && now->power_saver && !*allowed.power_saver) return "the device is in power-saver mode";
    return {};
}

void HoardPolicy::arm_timer() {
    const Time now = clock_.wall();
    if (const auto next = profile_.next_change(now)) timer_.start(*next - now);
    else timer_.stop();
}

} // namespace objectcache::hoard
