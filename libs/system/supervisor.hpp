#pragma once

#include <cstdint>
#include <string>

namespace objectcache::system {

/// Keeps systemd informed. Without systemd it does nothing.
class Supervisor {
public:
    Supervisor();

    void ready(const std::string& status) const;
    void reloading() const;
    void stopping() const;

    /// Feeds the watchdog while the daemon is busy, and switches it off in between, so that an
    /// idle daemon need not wake up to say that it lives.
    void pulse(bool busy);

private:
    void notify(const std::string& state) const;

    bool supervised_;
    std::uint64_t watchdog_usec_ = 0;
    bool watched_ = true;
};

} // namespace objectcache::system
