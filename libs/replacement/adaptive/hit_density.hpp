#pragma once

#include "base/packing.hpp"
#include "replacement/adaptive/access_history.hpp"

namespace objectcache::replacement {

/// Learns at which ages objects of each kind of access history come back, and from that how many hits the next
/// stretch of time in the cache will buy.
class HitDensityModel {
public:
    void note_reuse(const AccessHistory& past, Tick now) { ++at(reused_, past, now); }
    /// It has not come back so far, and what it does from here on will not be seen.
    void note_loss(const AccessHistory& past, Tick now) { ++at(lost_, past, now); }

    /// Counts over the kinds and the bands of age.
    static constexpr std::size_t frequencies = 8;
    static constexpr std::size_t kinds = frequencies * AccessHistory::paces;
    using Table = std::array<std::array<float, age_bands>, kinds>;
    [[nodiscard]] static float& at(Table& table, const AccessHistory& past, Tick now) {
        return table[kind_of(past)][band_of(now - past.last_use)];
    }

    /// `waiting` are those that have not come back yet. `scale` is the band of the number of objects.
    void estimate(const Table& waiting, std::size_t scale);
    /// Makes all so far count for less.
    void fade(float factor);

    /// Hits for each tick in the cache, if it is kept for the best length of time.
    [[nodiscard]] float yield(const AccessHistory& past, Tick now) const;
    [[nodiscard]] static unsigned pace_of(Tick interval, std::size_t scale);

    void pack(std::string& bytes) const;
    void unpack(base::Unpacker& in);

private:
    [[nodiscard]] static std::size_t kind_of(const AccessHistory& past);

    Table reused_{};
    Table lost_{};
    Table yields_{}; ///< At the start of each band.
};

} // namespace objectcache::replacement
