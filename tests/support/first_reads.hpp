#pragma once

#include "replacement/simulation.hpp"

#include <random>

namespace objectcache::testing {

/// A hot set fills the cache. Then new objects are put, and each is first read `delay` puts later.
struct FirstReads {
    std::uint32_t capacity = 0;
    std::uint32_t delay = 0;
    std::uint32_t hot_reads = 0; ///< For each put.
    std::uint32_t puts = 1000;

    /// The share of the new objects that are gone by then.
    [[nodiscard]] double lost(std::string_view policy) const {
        replacement::Simulation cache{policy, capacity};
        std::mt19937 random{1};
        for (std::uint32_t step = 0; step < 10 * capacity; ++step) cache.read(step % capacity, 1);
        double gone = 0;
        for (std::uint32_t step = 0; step < puts + delay; ++step) {
            cache.put(capacity + step, 1);
            for (std::uint32_t read = 0; read < hot_reads; ++read)
                cache.read(static_cast<std::uint32_t>(random() % capacity), 1);
            if (step >= delay && !cache.look_up(capacity + step - delay)) ++gone;
        }
        return gone / puts;
    }
};

} // namespace objectcache::testing
