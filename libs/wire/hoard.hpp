#pragma once

// The values of the Hoard interface.

#include "wire/records.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::wire {

/// The options of Status.
struct HoardQuestion {
    std::string set{};
    Duration wait{};
};

} // namespace objectcache::wire
