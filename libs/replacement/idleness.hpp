#pragma once

#include <objectcache/types.hpp>

namespace objectcache::replacement {

/// How long an app has neither read nor written.
struct Idleness {
    Duration time{};
    double turnovers = 0; ///< What has been evicted for other apps meanwhile, as a multiple of the budget.
};

/// How many times each byte of an app's level-10 objects counts against its share.
struct IdleWeights {
    double unread = 1;
    double read = 1;
};

/// After n periods, a byte counts n² times, and at least once.
[[nodiscard]] IdleWeights weights_of(const Idleness& idleness);

} // namespace objectcache::replacement
