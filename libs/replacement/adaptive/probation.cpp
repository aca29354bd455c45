#include "replacement/adaptive/probation.hpp"

#include <algorithm>

namespace objectcache::replacement {
namespace {

constexpr float weight_of_outcome = 1.F / 32;
/// Below this, the app is taken to write what it does not read.
constexpr float least_read_ratio = 1.F / 8;
/// In insertions. A small cache gives a larger part of itself so as to wait that long.
constexpr float short_wait = 64;

} // namespace

bool Probation::take_miss(Key key) {
    Key& place = misses_[key % misses_.size()];
    if (place != key) return false;
    place = 0;
    return true;
}

void Probation::note_outcome(bool read) {
    read_ratio_ += weight_of_outcome * ((read ? 1.F : 0.F) - read_ratio_);
}

// A large object's wait is shorter, so that the waiting objects take about the same part of the bytes.
bool Probation::covers(Tick age, float share, std::size_t population) const {
    const float each = 1 / static_cast<float>(population);
    const float part = read_ratio_ >= least_read_ratio ? std::clamp(short_wait * each, 1.F / 4, 1.F / 3)
                                                       : std::min(short_wait * each, 1.F / 8);
    return static_cast<float>(age + 1) * std::max(share, each) <= part;
}

// In 256ths.
void Probation::pack(std::string& bytes) const {
    base::Packer{bytes}(static_cast<unsigned>(256 * read_ratio_));
}

void Probation::unpack(base::Unpacker& in) {
    read_ratio_ = std::min(1.F, static_cast<float>(in.read<unsigned>()) / 256);
}

} // namespace objectcache::replacement
