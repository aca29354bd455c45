#include "replacement/response_time.hpp"

#include <algorithm>
#include <cmath>

namespace objectcache::replacement {
namespace {

void slide(unsigned& rising, unsigned& falling, unsigned size, std::uint64_t count) {
    rising = static_cast<unsigned>(std::min<std::uint64_t>(size, rising + count));
    falling = std::min(falling, size - rising);
}

} // namespace

void Window::read(unsigned size, std::uint64_t count) {
    slide(reads, updates, size, count);
}

void Window::update(unsigned size) {
    slide(updates, reads, size, 1);
}

Cycle Cycle::of_buckets(std::uint64_t data, std::uint64_t tuples, std::uint64_t cluster, std::uint64_t segments) {
    const auto real = [](std::uint64_t number) { return static_cast<double>(number); };
    // Level by level, since a logarithm can round the wrong way at a power of n.
    double index = 0;
    for (double level = 1; level * real(cluster) < real(data); level *= real(tuples)) index += level;
    return {real(data) + real(segments) * index, real(segments), real(cluster)};
}

double Cycle::frequency_for(double wait) const {
    return 1 / std::max(1.0, std::ceil((wait - cluster) / length));
}

double Balance::ratio() const {
    return upkeep() > 0 ? waiting() / upkeep() : INFINITY;
}

} // namespace objectcache::replacement
