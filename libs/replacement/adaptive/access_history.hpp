#pragma once

#include "replacement/policy.hpp"

#include <bit>

namespace objectcache::replacement {

// Ages are counted in the app's insertions, and sorted into two bands for each doubling.

inline constexpr std::size_t age_bands = 50;

[[nodiscard]] constexpr std::size_t band_of(Tick age) noexcept {
    if (age < 4) return static_cast<std::size_t>(age);
    const auto top = static_cast<std::size_t>(std::bit_width(age)) - 1;
    return std::min(2 * top + static_cast<std::size_t>(age >> (top - 1) & 1U), age_bands - 1);
}

[[nodiscard]] constexpr Tick start_of(std::size_t band) noexcept {
    return band < 4 ? band : Tick{2 + band % 2} << (band / 2 - 1);
}

/// All that the adaptive policy knows of one object. It is the object's rank.
struct AccessHistory {
    static constexpr unsigned most_reuses = 31;
    static constexpr unsigned paces = 6;
    static constexpr unsigned awaiting_notes = 7U << 5U; ///< A pace that does not exist.

    Tick last_use = 0;
    unsigned reuses = 0;
    /// How long its reuses have lately taken, against the number of the app's objects. Each step is four
    /// times the one before, and step 4 is about that number. Until it has a reuse, it is how often it was
    /// read right after its put.
    unsigned pace = 0;
    /// It was stored before anybody had asked for it, and has not been used since.
    bool awaits_first_read = false;

    /// Any rank will do, also another policy's.
    [[nodiscard]] static constexpr AccessHistory of(Rank rank) noexcept {
        const auto notes = static_cast<unsigned>(rank >> tick_bits);
        if (notes == awaiting_notes) return {tick_of(rank), 0, 0, true};
        return {tick_of(rank), notes & most_reuses, std::min(notes >> 5U & 7U, paces - 1)};
    }
    [[nodiscard]] constexpr Rank rank() const noexcept {
        return Rank{awaits_first_read ? awaiting_notes : pace << 5U | reuses} << tick_bits | last_use;
    }
};

} // namespace objectcache::replacement
