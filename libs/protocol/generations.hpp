#pragma once

// The shared memory behind warm reads. The daemon writes it; clients map it read-only.

#include <linux/futex.h>

#include <array>
#include <atomic>
#include <cstdint>

namespace objectcache::protocol {

inline constexpr std::uint32_t generations_layout = 1;

using SharedWord = std::atomic<std::uint32_t>;
static_assert(SharedWord::is_always_lock_free && sizeof(SharedWord) == 4);

/// Names a counter (upper half) and the generation that it had when an object was read (lower half).
using Stamp = std::uint64_t;

/// One app's counters. Object ids are spread over them by a hash that only the daemon needs to know.
struct GenerationTable {
    static constexpr std::uint32_t counter_count = 16384;

    SharedWord retired; ///< Not 0 once the daemon has stopped updating this table.
    SharedWord epoch;   ///< Adds to every counter, so raising it outdates all objects at once.
    std::array<SharedWord, counter_count> counters;

    [[nodiscard]] Stamp stamp(std::uint32_t counter) const noexcept {
        const std::uint32_t generation = counters[counter % counter_count].load() + epoch.load();
        return Stamp{counter} << 32U | generation;
    }

    [[nodiscard]] bool is_current(Stamp taken) const noexcept {
        return stamp(static_cast<std::uint32_t>(taken >> 32U)) == taken && retired.load() == 0;
    }
};

/// The daemon's thread id, registered as a robust futex: the kernel erases it when the daemon dies,
/// before the store's lock is released and so before any successor can acknowledge a change.
struct Liveness {
    SharedWord owner;

    [[nodiscard]] bool is_alive() const noexcept { return (owner.load() & FUTEX_TID_MASK) != 0; }
};

} // namespace objectcache::protocol
