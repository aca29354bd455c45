#include "replacement/simulation.hpp"

#include "replacement/eviction.hpp"

namespace objectcache::replacement {
namespace {

/// As scattered as the hash of an id.
Key key_of(Simulation::Object object) {
    const std::uint64_t mixed = (object + std::uint64_t{1}) * 0x9e37'79b9'7f4a'7c15U;
    return static_cast<Key>((mixed ^ mixed >> 32U) * 0xbf58'476d'1ce4'e5b9U >> 32U);
}

} // namespace

Simulation::Simulation(std::string_view policy, std::uint64_t capacity)
    : index_{make_policy(policy)}, capacity_{capacity} {
    index_.set_user(0, 0);
}

bool Simulation::look_up(Object object) {
    const bool hit = index_.holds(object);
    if (hit) index_.record_use(object);
    else index_.record_miss(0, key_of(object));
    return hit;
}

bool Simulation::read(Object object, std::uint64_t size) {
    const bool hit = look_up(object);
    if (!hit) put(object, size);
    return hit;
}

bool Simulation::put(Object object, std::uint64_t size, int level) {
    if (size > capacity_) return false;
    const bool held = index_.holds(object);
    const auto victims = plan_admission(index_, {0, level, size, held ? std::optional{object} : std::nullopt},
                                        capacity_, [](auto, const auto&) {});
    if (!victims) return false;
    for (const Slot victim : *victims) index_.remove(victim, key_of(victim));
    index_.set(object, {0, level, size,
                        held ? index_.rank_after_use(object, 1) : index_.rank_for_arrival(0, key_of(object))});
    return true;
}

} // namespace objectcache::replacement
