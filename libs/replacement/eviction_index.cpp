#include "replacement/eviction_index.hpp"

#include <algorithm>

namespace objectcache::replacement {
namespace {

// A rank that the first release stored has neither.
constexpr Rank read_mark = Rank{1} << 63U;
constexpr Rank unread_mark = Rank{1} << 62U;

Rank marked(Rank rank, bool read) {
    return rank | (read ? read_mark : unread_mark);
}

} // namespace

void EvictionIndex::restart(std::unique_ptr<Policy> policy) {
    policy_ = std::move(policy);
    for (auto& app : apps_) {
        const Tick now = app.second.policy->now();
        (app.second.policy = policy_->clone_empty())->advance_to(now);
    }
    ++history_revision_;
    for (Slot slot = 0; slot < nodes_.size(); ++slot)
        if (nodes_[slot].level != 0) rerank(slot, policy_->restarted(tick_of(nodes_[slot].rank)));
}

void EvictionIndex::clear() {
    nodes_ = {};
    vacant_.clear();
    changed_ = next_to_take_ = 0;
    total_bytes_ = 0;
    for (auto& app : apps_) app.second = AppIndex{app.second.user, {}, {}, std::move(app.second.policy)};
}

AppIndex& EvictionIndex::index_of(AppKey app) {
    AppIndex& app_index = apps_[app];
    if (!app_index.policy) app_index.policy = policy_->clone_empty();
    return app_index;
}

void EvictionIndex::refit(AppIndex& app) {
    constexpr std::size_t sample_size = 1024;
    const auto step = static_cast<std::size_t>(app.usage.objects / sample_size + 1);
    std::vector<Rank> sample;
    auto at = static_cast<std::size_t>(app.policy->now() % step);
    for (const auto& [level, queue] : app.levels) {
        for (; at < queue.heap.size(); at += step) sample.push_back(nodes_[queue.heap[at]].rank);
        at -= queue.heap.size();
    }
    app.policy->refit(sample, app.usage.objects);
}

void EvictionIndex::restore(AppKey app, std::string_view history) {
    AppIndex& app_index = index_of(app);
    ++history_revision_;
    app_index.policy->restore(history);
    if (app_index.policy->wants_refit()) refit(app_index);
}

Rank EvictionIndex::rank_for_arrival(AppKey app, Key key) {
    AppIndex& app_index = index_of(app);
    ++history_revision_;
    if (app_index.policy->wants_refit()) refit(app_index);
    return marked(app_index.policy->arrived(key), false);
}

Slot EvictionIndex::vacant_slot() {
    while (!vacant_.empty() && nodes_[vacant_.back()].level != 0) vacant_.pop_back();
    return vacant_.empty() ? static_cast<Slot>(nodes_.size()) : vacant_.back();
}

Rank EvictionIndex::rank_after_use(Slot slot, std::uint64_t count) {
    return marked(apps_.at(nodes_[slot].app).policy->used(nodes_[slot].rank, count), was_read(slot));
}

void EvictionIndex::set(Slot slot, const IndexEntry& entry) {
    while (nodes_.size() <= slot) {
        if (nodes_.size() < slot) vacant_.push_back(static_cast<Slot>(nodes_.size()));
        nodes_.emplace_back();
    }
    Node& node = nodes_[slot];
    if (node.level != 0) detach(slot);
    else if (!vacant_.empty() && vacant_.back() == slot) vacant_.pop_back();
    Policy& policy = *index_of(entry.app).policy;
    node.rank = entry.rank & ~(read_mark | unread_mark);
    node.read = (node.rank == entry.rank ? policy.may_be_used(node.rank) : (entry.rank & read_mark) != 0) ? 1 : 0;
    node.cost = entry.cost & ((std::uint64_t{1} << 54U) - 1);
    node.level = static_cast<unsigned>(entry.level) & 127U;
    node.app = entry.app;
    policy.advance_to(node.rank);

    Queue& queue = queue_of(node);
    queue.heap.push_back(slot);
    sift(queue, queue.heap.size() - 1);
    queue.bytes += node.cost;
    if (node.read == 0) queue.unread_bytes += node.cost;
    Usage& usage = apps_[node.app].usage;
    usage = {usage.objects + 1, usage.bytes + node.cost};
    total_bytes_ += node.cost;
}

void EvictionIndex::remove(Slot slot, std::optional<Key> key) {
    detach(slot);
    const AppIndex& app = apps_.at(nodes_[slot].app);
    app.policy->removed(nodes_[slot].rank, key, app.usage.objects);
    vacant_.push_back(slot);
}

void EvictionIndex::detach(Slot slot) {
    Node& node = nodes_[slot];
    Queue& queue = queue_of(node);
    queue.heap[node.position] = queue.heap.back();
    queue.heap.pop_back();
    if (node.position < queue.heap.size()) sift(queue, node.position);
    queue.bytes -= node.cost;
    if (node.read == 0) queue.unread_bytes -= node.cost;

    AppIndex& app = apps_[node.app];
    if (queue.heap.empty()) app.levels.erase(static_cast<int>(node.level));
    app.usage = {app.usage.objects - 1, app.usage.bytes - node.cost};
    total_bytes_ -= node.cost;
    node.level = 0;
}

void EvictionIndex::record_use(Slot slot, std::uint64_t count) {
    Node& node = nodes_[slot];
    rerank(slot, apps_.at(node.app).policy->used(node.rank, count));
    if (node.read != 0) return;
    node.read = 1;
    queue_of(node).unread_bytes -= node.cost;
    mark_changed(node);
}

void EvictionIndex::rerank(Slot slot, Rank rank) {
    Node& node = nodes_[slot];
    if (node.rank == rank) return;
    node.rank = rank;
    sift(queue_of(node), node.position);
    mark_changed(node);
}

void EvictionIndex::mark_changed(Node& node) {
    if (node.changed == 0) ++changed_;
    node.changed = 1;
}

void EvictionIndex::sift(Queue& queue, std::size_t position) {
    std::vector<Slot>& heap = queue.heap;
    const Slot slot = heap[position];
    const Rank rank = nodes_[slot].rank;
    const auto rank_at = [&](std::size_t index) { return nodes_[heap[index]].rank; };
    const auto put = [&](Slot moved) {
        heap[position] = moved;
        nodes_[moved].position = static_cast<std::uint32_t>(position);
    };

    for (; position > 0 && rank < rank_at((position - 1) / 2); position = (position - 1) / 2)
        put(heap[(position - 1) / 2]);
    for (std::size_t child = 2 * position + 1; child < heap.size(); child = 2 * position + 1) {
        if (child + 1 < heap.size() && rank_at(child + 1) < rank_at(child)) ++child;
        if (rank <= rank_at(child)) break;
        put(heap[child]);
        position = child;
    }
    put(slot);
}

IndexEntry EvictionIndex::at(Slot slot) const {
    const Node& node = nodes_[slot];
    return {node.app, static_cast<int>(node.level), node.cost, marked(node.rank, node.read != 0)};
}

Usage EvictionIndex::usage(AppKey app) const {
    const auto found = apps_.find(app);
    return found == apps_.end() ? Usage{} : found->second.usage;
}

Usage EvictionIndex::usage_at(AppKey app, int level) const {
    const auto app_index = apps_.find(app);
    if (app_index == apps_.end()) return {};
    const auto queue = app_index->second.levels.find(level);
    return queue == app_index->second.levels.end() ? Usage{}
                                                   : Usage{queue->second.heap.size(), queue->second.bytes};
}

std::vector<std::pair<Slot, Rank>> EvictionIndex::take_changed_ranks(std::size_t limit) {
    std::vector<std::pair<Slot, Rank>> ranks;
    const std::size_t end = std::min(nodes_.size(), next_to_take_ + 64 * limit);
    for (; changed_ != 0 && next_to_take_ < end && ranks.size() < limit; ++next_to_take_) {
        Node& node = nodes_[next_to_take_];
        if (node.changed == 0) continue;
        node.changed = 0;
        --changed_;
        if (node.level != 0) ranks.emplace_back(next_to_take_, marked(node.rank, node.read != 0));
    }
    if (changed_ == 0 || next_to_take_ == nodes_.size()) next_to_take_ = 0;
    return ranks;
}

} // namespace objectcache::replacement
