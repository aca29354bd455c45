#pragma once

#include "base/packing.hpp"
#include "replacement/adaptive/access_history.hpp"

#include <deque>

namespace objectcache::replacement {

/// The access histories of objects that were evicted lately, in eight bytes each. It is a hash table that grows and
/// shrinks by one bucket at a time, in which a newcomer takes the place of the longest unused.
class Ghosts {
public:
    [[nodiscard]] std::optional<AccessHistory> find(Key key, Tick now) const;
    /// Forgets it.
    [[nodiscard]] std::optional<AccessHistory> take(Key key, Tick now);
    /// Returns the one that had to go for it.
    [[nodiscard]] std::optional<AccessHistory> add(Key key, const AccessHistory& past, Tick now);
    /// Takes a step towards room for so many.
    void resize_towards(std::uint64_t places);

    /// Calls `visit(past, weight)` for an even sample, in which each stands for `weight`.
    template <class Visit>
    void sample(Tick now, Visit visit) const {
        const std::size_t step = buckets_.size() / sampled_buckets + 1;
        for (auto at = static_cast<std::size_t>(now % step); at < buckets_.size(); at += step)
            for (const Entry entry : buckets_[at])
                if (entry != 0) visit(past_in(entry, now), static_cast<float>(step));
    }

    void pack(std::string& bytes) const;
    void unpack(base::Unpacker& in);

private:
    /// From the top: 30 bits of the key, the notes of the rank and the low 26 bits of its tick. 0 is none.
    using Entry = std::uint64_t;
    using Bucket = std::array<Entry, 4>;
    static constexpr std::size_t sampled_buckets = 256;

    [[nodiscard]] static AccessHistory past_in(Entry entry, Tick now);
    [[nodiscard]] std::size_t place_of(Entry entry) const;

    std::deque<Bucket> buckets_ = std::deque<Bucket>(1);
};

} // namespace objectcache::replacement
