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

struct IndexEntry {
    AppKey app = 0;
    int level = level::requested;
    std::uint64_t cost = 0; ///< The disk space that it is charged.
    Rank rank = 0;          ///< As it is stored, with the marks that say whether it has been read.
};

/// The objects of one level of one app, as a binary heap with the lowest rank on top.
struct Queue {
    std::vector<Slot> heap;
    std::uint64_t bytes = 0;
    std::uint64_t unread_bytes = 0;
};

struct AppIndex {
    std::uint32_t user = 0;
    Usage usage;
    std::map<int, Queue> levels;
    std::unique_ptr<Policy> policy;
};

/// Everything that is stored, by app, level and rank, in 30 bytes per object and what its policy adds.
/// Every change to one object takes logarithmic time.
class EvictionIndex {
public:
    explicit EvictionIndex(std::unique_ptr<Policy> policy) : policy_{std::move(policy)} {}

    /// The kind that each app has one of.
    [[nodiscard]] const Policy& policy() const { return *policy_; }
    /// Switches policy and gives every object a fresh start, in the order of their ticks.
    void restart(std::unique_ptr<Policy> policy);
    /// Of its objects; what the policies have learnt stays.
    void clear();

    /// Shares are fair between users first, then between a user's apps.
    void set_user(AppKey app, std::uint32_t user) { index_of(app).user = user; }

    /// A slot that is not in use; the same one until something is added.
    [[nodiscard]] Slot vacant_slot();
    [[nodiscard]] Rank rank_for_arrival(AppKey app, Key key);
    /// For a rewrite, which does not count as a read.
    [[nodiscard]] Rank rank_after_use(Slot slot, std::uint64_t count);

    /// Adds the object, or replaces what is known about it.
    void set(Slot slot, const IndexEntry& entry);
    /// With a `key` it was evicted, and may be asked for again.
    void remove(Slot slot, std::optional<Key> key = {});
    /// Counts reads.
    void record_use(Slot slot, std::uint64_t count = 1);
    void record_miss(AppKey app, Key key) { index_of(app).policy->missed(key); }

    [[nodiscard]] bool holds(Slot slot) const { return slot < nodes_.size() && nodes_[slot].level != 0; }
    [[nodiscard]] IndexEntry at(Slot slot) const;
    /// Without the marks.
    [[nodiscard]] Rank policy_rank(Slot slot) const { return nodes_[slot].rank; }
    [[nodiscard]] std::uint64_t cost(Slot slot) const { return nodes_[slot].cost; }
    [[nodiscard]] bool was_read(Slot slot) const { return nodes_[slot].read != 0; }
    [[nodiscard]] const std::map<AppKey, AppIndex>& apps() const { return apps_; }
    [[nodiscard]] Usage usage(AppKey app) const;
    [[nodiscard]] Usage usage_at(AppKey app, int level) const;
    [[nodiscard]] std::uint64_t bytes_at(AppKey app, int level) const { return usage_at(app, level).bytes; }
    [[nodiscard]] std::uint64_t total_bytes() const { return total_bytes_; }

    /// Up to `limit` objects whose rank has changed since it was set or last taken here. Calls go through
    /// the slots in rounds.
    [[nodiscard]] std::vector<std::pair<Slot, Rank>> take_changed_ranks(std::size_t limit);
    [[nodiscard]] bool has_changed_ranks() const { return changed_ != 0; }
    [[nodiscard]] bool is_taking_ranks() const { return next_to_take_ != 0; }

    /// Gives an app's policy a history that it has had, or with none makes it forget. Throws InvalidArgument.
    void restore(AppKey app, std::string_view history);
    /// Grows whenever a policy may have learnt something.
    [[nodiscard]] std::uint64_t history_revision() const { return history_revision_; }

private:
    struct Node {
        Rank rank = 0;
        std::uint64_t cost : 54 = 0;
        std::uint64_t level : 7 = 0; ///< 0 in a vacant slot.
        std::uint64_t changed : 1 = 0;
        std::uint64_t read : 1 = 0;
        AppKey app = 0;
        std::uint32_t position = 0; ///< In its queue's heap.
    };

    Queue& queue_of(const Node& node) { return apps_[node.app].levels[static_cast<int>(node.level)]; }
    AppIndex& index_of(AppKey app);
    void refit(AppIndex& app);
    void detach(Slot slot);
    void sift(Queue& queue, std::size_t position);
    void rerank(Slot slot, Rank rank);
    void mark_changed(Node& node);

    std::unique_ptr<Policy> policy_;
    std::deque<Node> nodes_;
    std::map<AppKey, AppIndex> apps_;
    std::vector<Slot> vacant_; ///< May hold slots that have been filled since.
    std::size_t changed_ = 0;
    Slot next_to_take_ = 0;
    std::uint64_t total_bytes_ = 0;
    std::uint64_t history_revision_ = 0;
};

} // namespace objectcache::replacement
