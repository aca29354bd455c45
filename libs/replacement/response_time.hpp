#pragma once

// Whether an object is cheaper to keep current than to wait for, after Shao and He (2006), section 2.

#include <cstdint>

namespace objectcache::replacement {

/// Definition 1: reads and updates, of which there are never more than `size` together.
struct Window {
    unsigned reads = 0;
    unsigned updates = 0;

    void read(unsigned size, std::uint64_t count = 1);
    void update(unsigned size);
};

/// A carousel with a (1, m) index. Times are in any one unit.
struct Cycle {
    double length = 0;   ///< T
    double segments = 1; ///< m
    double cluster = 0;  ///< C, the time that the object itself takes.

    /// Table 1's parameters, in buckets: the index is a full tree over the clusters.
    [[nodiscard]] static Cycle of_buckets(std::uint64_t data, std::uint64_t tuples, std::uint64_t cluster,
                                          std::uint64_t segments);

    /// The mean wait for an object that is in the next cycle, as an update is: formula 5, for one.
    [[nodiscard]] double update_time() const { return (1 + 1 / segments) * length / 2 + cluster; }
    /// The same for one that is in this share of the cycles: formula 4, for one.
    [[nodiscard]] double read_time(double frequency) const { return update_time() + (1 / frequency - 1) * length; }
    /// Definition 5. The object's own time is not part of the wait, or a large one would always seem rare.
    [[nodiscard]] double frequency_for(double wait) const;
};

/// What is weighed.
struct Balance {
    Window window{};
    double read_time = 1;
    double update_time = 1;

    [[nodiscard]] double waiting() const { return window.reads * read_time; }    ///< Tr1
    [[nodiscard]] double upkeep() const { return window.updates * update_time; } ///< Tu2
    [[nodiscard]] bool keeps() const { return waiting() >= upkeep(); }
    /// Formula 6; infinite without updates.
    [[nodiscard]] double ratio() const;
};

} // namespace objectcache::replacement
