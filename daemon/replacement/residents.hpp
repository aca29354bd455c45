#pragma once

#include "replacement/policy.hpp"

#include <objectcache/types.hpp>

#include <deque>
#include <map>
#include <vector>

namespace objectcache::replacement {

/// An object's place in the store. Slots are dense and reused, so they index arrays.
using Slot = std::uint32_t;
using AppKey = std::uint32_t;

struct Resident {
    AppKey app = 0;
    int level = level::requested;
    std::uint64_t cost = 0; ///< The disk space that it is charged.
    Rank rank = 0;
};

/// The objects of one level of one app, as a binary heap with the lowest rank on top.
struct Queue {
    std::vector<Slot> heap;
    std::uint64_t bytes = 0;
};

struct Holdings {
    std::uint32_t user = 0;
    Usage usage;
    std::map<int, Queue> levels;
};

/// Everything that is stored, by app, level and rank, in 28 bytes per object.
/// Every change to one object takes logarithmic time.
class Residents {
public:
    explicit Residents(std::unique_ptr<Policy> policy) : policy_{std::move(policy)} {}

    [[nodiscard]] const Policy& policy() const { return *policy_; }
    /// Switches policy and gives every object a fresh start, in the order of their ticks.
    void restart(std::unique_ptr<Policy> policy);
    void clear();

    /// Shares are fair between users first, then between a user's apps.
    void set_user(AppKey app, std::uint32_t user) { apps_[app].user = user; }

    /// A slot that is not in use; the same one until something is added.
    [[nodiscard]] Slot vacant_slot();
    [[nodiscard]] Rank rank_for_arrival() { return policy_->arrived(++tick_); }
    [[nodiscard]] Rank rank_after_use(Slot slot, std::uint64_t count);

    /// Adds the object, or replaces what is known about it.
    void set(Slot slot, const Resident& resident);
    void remove(Slot slot);
    void record_use(Slot slot, std::uint64_t count = 1);

    [[nodiscard]] bool holds(Slot slot) const { return slot < nodes_.size() && nodes_[slot].level != 0; }
    [[nodiscard]] Resident at(Slot slot) const;
    [[nodiscard]] const std::map<AppKey, Holdings>& apps() const { return apps_; }
    [[nodiscard]] Usage usage(AppKey app) const;
    [[nodiscard]] Usage usage_at(AppKey app, int level) const;
    [[nodiscard]] std::uint64_t bytes_at(AppKey app, int level) const { return usage_at(app, level).bytes; }
    [[nodiscard]] std::uint64_t total_bytes() const { return total_bytes_; }

    /// Up to `limit` objects whose rank has changed since it was set or last taken here.
    [[nodiscard]] std::vector<std::pair<Slot, Rank>> take_changed_ranks(std::size_t limit);
    [[nodiscard]] bool has_changed_ranks() const { return !changed_.empty(); }

private:
    struct Node {
        Rank rank = 0;
        std::uint64_t cost : 55 = 0;
        std::uint64_t level : 7 = 0; ///< 0 in a vacant slot.
        std::uint64_t changed : 1 = 0;
        AppKey app = 0;
        std::uint32_t position = 0; ///< In its queue's heap.
    };

    Queue& queue_of(const Node& node) { return apps_[node.app].levels[static_cast<int>(node.level)]; }
    void detach(Slot slot);
    void settle(Queue& queue, std::size_t position);
    void rerank(Slot slot, Rank rank);

    std::unique_ptr<Policy> policy_;
    std::deque<Node> nodes_;
    std::map<AppKey, Holdings> apps_;
    std::vector<Slot> vacant_; ///< May hold slots that have been filled since.
    std::vector<Slot> changed_;
    std::uint64_t total_bytes_ = 0;
    Tick tick_ = 0;
};

} // namespace objectcache::replacement
