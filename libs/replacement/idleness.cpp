#include "replacement/idleness.hpp"

#include <algorithm>

namespace objectcache::replacement {
namespace {

constexpr Idleness period_if_unread{std::chrono::hours{24}, 0.25};
constexpr Idleness period_if_read{std::chrono::hours{7 * 24}, 4};

double weight_after(const Idleness& idleness, const Idleness& period) {
    const double periods = std::max(
        {1.0, std::chrono::duration<double>{idleness.time} / period.time, idleness.turnovers / period.turnovers});
    return periods * periods;
}

} // namespace

IdleWeights weights_of(const Idleness& idleness) {
    return {weight_after(idleness, period_if_unread), weight_after(idleness, period_if_read)};
}

} // namespace objectcache::replacement
