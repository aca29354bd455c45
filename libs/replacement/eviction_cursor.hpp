#pragma once

#include "replacement/eviction_index.hpp"

#include <queue>

namespace objectcache::replacement {

/// Goes through one app's objects from the most expendable on, without changing anything.
class EvictionCursor {
public:
    enum class Scope { All, Unread };

    EvictionCursor(const EvictionIndex& eviction_index, const AppIndex& app, int highest_level,
                   Scope scope = Scope::All)
        : index_{eviction_index}, policy_{*app.policy},
          next_level_{app.levels.begin()}, end_{app.levels.upper_bound(highest_level)}, scope_{scope} {}

    /// Each once, and then none.
    [[nodiscard]] std::optional<Slot> next();

private:
    /// What orders it, and its position in the heap.
    using Candidate = std::pair<std::uint64_t, std::size_t>;

    /// Otherwise it follows the heap's order.
    [[nodiscard]] bool samples() const { return policy_.learns() || scope_ == Scope::Unread; }
    [[nodiscard]] std::uint64_t order_of(Slot slot) const;
    void enter(const Queue& queue);
    void push(std::size_t position);
    void sample();

    const EvictionIndex& index_;
    const Policy& policy_;
    std::map<int, Queue>::const_iterator next_level_;
    std::map<int, Queue>::const_iterator end_;
    Scope scope_;
    const std::vector<Slot>* heap_ = nullptr;
    float share_per_byte_ = 0; ///< Of the level.
    std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> frontier_;
    // Sampling goes round the heap in strides that meet each position once.
    std::size_t unsampled_ = 0;
    std::size_t position_ = 0;
    std::size_t stride_ = 0;
};

} // namespace objectcache::replacement
