#pragma once

#include "protocol/generations.hpp"

#include <objectcache/types.hpp>

namespace objectcache::protocol {

/// What the daemon tells a client about an object.
struct Description {
    Info info{};
    /// Stands in for `info.expires`, so that no two clocks need to agree.
    std::optional<Duration> time_left{};
    /// Present if the client may keep the object for as long as the stamp is current.
    std::optional<Stamp> stamp{};

    /// On arrival: fills in what does not travel because it follows from the rest.
    void complete() {
        info.pinned = info.level == level::pinned;
        if (time_left) info.expires = std::chrono::time_point_cast<Duration>(Time::clock::now()) + *time_left;
    }
};

} // namespace objectcache::protocol
