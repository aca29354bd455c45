#pragma once

#include "replacement/eviction_index.hpp"

namespace objectcache::replacement {

/// One app's cache without a store. It decides with the same code as the daemon.
class Simulation {
public:
    /// Objects are numbered from 0, without large gaps.
    using Object = Slot;

    /// Throws InvalidArgument for an unknown policy.
    Simulation(std::string_view policy, std::uint64_t capacity);

    /// True for a hit.
    bool look_up(Object object);
    /// The same, and after a miss the object is put.
    bool read(Object object, std::uint64_t size);
    /// False if nothing that may give way frees enough.
    bool put(Object object, std::uint64_t size, int level = level::requested);

    [[nodiscard]] EvictionIndex& eviction_index() { return index_; }

private:
    EvictionIndex index_;
    std::uint64_t capacity_;
};

} // namespace objectcache::replacement
