#pragma once

#include "base/packing.hpp"
#include "replacement/policy.hpp"

namespace objectcache::replacement {

/// Gives an object that is stored before anybody has asked for it time for its first read. An object that is stored
/// after a miss has had that read.
class Probation {
public:
    void note_miss(Key key) { misses_[key % misses_.size()] = key; }
    /// Whether the key has lately been missed. Forgets that.
    [[nodiscard]] bool take_miss(Key key);

    /// Such an object was asked for, in time or not; or it was evicted unread.
    void note_outcome(bool read);
    /// Whether one of that age and that share of its level's bytes is still kept, among `population` objects.
    [[nodiscard]] bool covers(Tick age, float share, std::size_t population) const;

    void pack(std::string& bytes) const;
    void unpack(base::Unpacker& in);

private:
    std::array<Key, 256> misses_{};
    float read_ratio_ = 1; ///< Among the latest outcomes.
};

} // namespace objectcache::replacement
