#pragma once

#include <objectcache/types.hpp>

#include <string>

namespace objectcache::system {

/// The machine's clocks. Tests pass in their own.
class Clock {
public:
    virtual ~Clock() = default;

    /// Time since boot, suspend included. Nobody can set it.
    [[nodiscard]] virtual Duration uptime() const = 0;
    /// What timers count. It stands still in suspend.
    [[nodiscard]] virtual std::chrono::microseconds monotonic() const = 0;
    /// The calendar time, which can be set to anything.
    [[nodiscard]] virtual Time wall() const = 0;
    /// Differs between boots; empty if the system does not say.
    [[nodiscard]] virtual std::string boot_id() const = 0;
};

class SystemClock final : public Clock {
public:
    [[nodiscard]] Duration uptime() const override;
    [[nodiscard]] std::chrono::microseconds monotonic() const override;
    [[nodiscard]] Time wall() const override;
    [[nodiscard]] std::string boot_id() const override;
};

inline const SystemClock system_clock;

} // namespace objectcache::system
