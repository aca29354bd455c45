#include "system/supervisor.hpp"

#include <fmt/core.h>
#include <systemd/sd-daemon.h>

#include <chrono>
#include <cstdlib>
#include <utility>

namespace objectcache::system {

Supervisor::Supervisor() : supervised_{std::getenv("NOTIFY_SOCKET") != nullptr} {
    if (sd_watchdog_enabled(0, &watchdog_usec_) <= 0) watchdog_usec_ = 0;
}

void Supervisor::notify(const std::string& state) const {
    if (supervised_) sd_notify(0, state.c_str());
}

void Supervisor::ready(const std::string& status) const {
    notify("READY=1\nSTATUS=" + status);
}

void Supervisor::reloading() const {
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    notify(fmt::format("RELOADING=1\nMONOTONIC_USEC={}", now / std::chrono::microseconds{1}));
}

void Supervisor::stopping() const {
    notify("STOPPING=1");
}

void Supervisor::pulse(bool busy) {
    if (watchdog_usec_ == 0) return;
    if (std::exchange(watched_, busy) != busy) notify(fmt::format("WATCHDOG_USEC={}", busy ? watchdog_usec_ : 0));
    else if (busy) notify("WATCHDOG=1");
}

} // namespace objectcache::system
