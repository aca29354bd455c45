#pragma once

#include "base/descriptor.hpp"

#include <objectcache/types.hpp>

#include <csignal>

namespace objectcache::ctl {

/// While it lives, Ctrl-C and SIGTERM end the command in good order instead of the process. After
/// SIGTERM or SIGHUP, the process ends when this does.
class Interruption {
public:
    Interruption();
    Interruption(const Interruption&) = delete;
    Interruption& operator=(const Interruption&) = delete;
    ~Interruption();

    /// Waits until `fd` is readable or the time is over; false if a signal came first.
    [[nodiscard]] bool wait_for(int fd, std::optional<Duration> timeout = {}) const;

private:
    sigset_t before_{};
    base::Descriptor signals_;
};

} // namespace objectcache::ctl
