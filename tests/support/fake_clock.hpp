#pragma once

#include "system/clock.hpp"

namespace objectcache::testing {

class FakeClock final : public system::Clock {
public:
    [[nodiscard]] Duration uptime() const override { return uptime_; }
    [[nodiscard]] std::chrono::microseconds monotonic() const override { return passed_; }
    [[nodiscard]] Time wall() const override { return wall_; }
    [[nodiscard]] std::string boot_id() const override { return std::to_string(boots_); }

    /// Awake or asleep.
    void pass(Duration time) {
        passed_ += time;
        uptime_ += time;
        wall_ += time;
    }
    void set_by(Duration jump) { wall_ += jump; }
    void reboot(Duration off) {
        ++boots_;
        uptime_ = std::chrono::seconds{10};
        wall_ += off + uptime_;
    }

private:
    Duration passed_{};
    Duration uptime_ = std::chrono::hours{5};
    Time wall_{std::chrono::hours{24 * 365 * 56}};
    int boots_ = 1;
};

} // namespace objectcache::testing
