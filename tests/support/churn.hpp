#pragma once

#include "replacement/eviction.hpp"

#include <malloc.h>

#include <random>

namespace objectcache::testing {

/// Keeps a full cache of `objects` busy for so many puts, each after a hit. Returns the memory that it has
/// allocated for each object; 0 where the C library does not say.
inline double churn(std::string_view policy, std::size_t objects, std::size_t puts) {
    const auto allocated = []() -> std::size_t {
#ifdef __GLIBC__
        const auto info = ::mallinfo2();
        return info.uordblks + info.hblkhd;
#else
        return 0;
#endif
    };
    const std::size_t before = allocated();
    replacement::EvictionIndex eviction_index{replacement::make_policy(policy)};
    eviction_index.set_user(1, 0);
    std::mt19937 random{1};
    const auto any_key = [&] { return static_cast<replacement::Key>(random()); };
    for (std::size_t put = 0; put < objects + puts; ++put) {
        if (put >= objects) eviction_index.record_use(static_cast<replacement::Slot>(random() % objects));
        const auto victims =
            plan_admission(eviction_index, {1, level::requested, 1}, objects, [](auto, const auto&) {});
        for (const replacement::Slot victim : victims.value()) eviction_index.remove(victim, any_key());
        eviction_index.set(eviction_index.vacant_slot(),
                           {1, level::requested, 1, eviction_index.rank_for_arrival(1, any_key())});
    }
    return static_cast<double>(allocated() - before) / static_cast<double>(objects);
}

} // namespace objectcache::testing
