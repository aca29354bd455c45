#include "replacement/eviction_cursor.hpp"

#include <bit>
#include <numeric>

namespace objectcache::replacement {
namespace {

/// Hit density changes with age, so no order can be kept by it. Each victim is the least of so many more objects.
constexpr std::size_t samples_per_victim = 128;
/// When many must go at once, the later ones get fewer, so that choosing costs less than evicting.
constexpr std::size_t large_sample_limit = 32 * samples_per_victim;
constexpr std::size_t samples_per_later_victim = 32;

} // namespace

std::optional<Slot> EvictionCursor::next() {
    if (frontier_.empty() && unsampled_ == 0) {
        if (next_level_ == end_) return std::nullopt;
        enter((next_level_++)->second.heap);
    }
    sample();
    const std::size_t position = frontier_.top().second;
    frontier_.pop();
    if (!policy_.learns()) {
        push(2 * position + 1);
        push(2 * position + 2);
    }
    return (*heap_)[position];
}

void EvictionCursor::enter(const std::vector<Slot>& heap) {
    heap_ = &heap;
    if (!policy_.learns()) return push(0);
    unsampled_ = heap.size();
    const std::uint64_t chance = (policy_.now() + index_.total_bytes()) * 0x9e37'79b9'7f4a'7c15U;
    position_ = static_cast<std::size_t>((chance >> 32U) % heap.size());
    for (stride_ = static_cast<std::size_t>(0.618 * static_cast<double>(heap.size()));
         std::gcd(stride_, heap.size()) != 1;)
        ++stride_;
}

void EvictionCursor::push(std::size_t position) {
    if (position < heap_->size()) frontier_.emplace(index_.at((*heap_)[position]).rank, position);
}

void EvictionCursor::sample() {
    const std::size_t count =
        heap_->size() - unsampled_ < large_sample_limit ? samples_per_victim : samples_per_later_victim;
    for (std::size_t left = std::min(unsampled_, count); left != 0; --left, --unsampled_) {
        const IndexEntry entry = index_.at((*heap_)[position_]);
        // The bits of a float that is not negative sort as it does. Among equals, the longest unused goes.
        const auto density = std::bit_cast<std::uint32_t>(policy_.hit_density(entry.rank, entry.cost));
        frontier_.emplace(std::uint64_t{density} << 32U | static_cast<std::uint32_t>(entry.rank), position_);
        if ((position_ += stride_) >= heap_->size()) position_ -= heap_->size();
    }
}

} // namespace objectcache::replacement
