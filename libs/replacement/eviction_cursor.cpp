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
    do {
        if (frontier_.empty() && unsampled_ == 0) {
            if (next_level_ == end_) return std::nullopt;
            enter((next_level_++)->second);
        }
        sample();
    } while (frontier_.empty());
    const std::size_t position = frontier_.top().second;
    frontier_.pop();
    if (!samples()) {
        push(2 * position + 1);
        push(2 * position + 2);
    }
    return (*heap_)[position];
}

void EvictionCursor::enter(const Queue& queue) {
    const std::vector<Slot>& heap = queue.heap;
    share_per_byte_ = 1 / static_cast<float>(std::max<std::uint64_t>(queue.bytes, 1));
    heap_ = &heap;
    if (!samples()) return push(0);
    unsampled_ = heap.size();
    const std::uint64_t chance = (policy_.now() + index_.total_bytes()) * 0x9e37'79b9'7f4a'7c15U;
    position_ = static_cast<std::size_t>((chance >> 32U) % heap.size());
    for (stride_ = static_cast<std::size_t>(0.618 * static_cast<double>(heap.size()));
         std::gcd(stride_, heap.size()) != 1;)
        ++stride_;
}

std::uint64_t EvictionCursor::order_of(Slot slot) const {
    const Rank rank = index_.policy_rank(slot);
    if (!policy_.learns()) return rank;
    // The bits of a float that is not negative sort as it does. Among equals, the longest unused goes.
    const std::uint64_t cost = index_.cost(slot);
    const auto density = std::bit_cast<std::uint32_t>(policy_.hit_density(rank, cost));
    const bool goes_last = policy_.is_on_probation(rank, static_cast<float>(cost) * share_per_byte_, heap_->size());
    return std::uint64_t{goes_last ? UINT32_MAX : density} << 32U | static_cast<std::uint32_t>(rank);
}

void EvictionCursor::push(std::size_t position) {
    if (position < heap_->size()) frontier_.emplace(order_of((*heap_)[position]), position);
}

void EvictionCursor::sample() {
    const std::size_t count =
        heap_->size() - unsampled_ < large_sample_limit ? samples_per_victim : samples_per_later_victim;
    for (std::size_t left = std::min(unsampled_, count); left != 0; --left, --unsampled_) {
        if (scope_ == Scope::All || !index_.was_read((*heap_)[position_])) push(position_);
        if ((position_ += stride_) >= heap_->size()) position_ -= heap_->size();
    }
}

} // namespace objectcache::replacement
