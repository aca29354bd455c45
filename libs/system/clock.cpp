#include "system/clock.hpp"

#include <systemd/sd-id128.h>

#include <array>
#include <ctime>

namespace objectcache::system {
namespace {

Duration read(clockid_t clock) {
    timespec now{};
    ::clock_gettime(clock, &now);
    return std::chrono::seconds{now.tv_sec} + Duration{now.tv_nsec / 1'000'000};
}

} // namespace

Duration SystemClock::uptime() const {
    return read(CLOCK_BOOTTIME);
}

std::chrono::microseconds SystemClock::monotonic() const {
    return std::chrono::floor<std::chrono::microseconds>(std::chrono::steady_clock::now().time_since_epoch());
}

Time SystemClock::wall() const {
    return Time{read(CLOCK_REALTIME)};
}

std::string SystemClock::boot_id() const {
    sd_id128_t id{};
    std::array<char, SD_ID128_STRING_MAX> text{};
    return sd_id128_get_boot(&id) < 0 ? "" : sd_id128_to_string(id, text.data());
}

} // namespace objectcache::system
