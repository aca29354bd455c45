#include "replacement/residents.hpp"

#include <algorithm>

namespace objectcache::replacement {

void Residents::restart(std::unique_ptr<Policy> policy) {
    policy_ = std::move(policy);
    for (Slot slot = 0; slot < nodes_.size(); ++slot)
        if (nodes_[slot].level != 0) rerank(slot, policy_->arrived(tick_of(nodes_[slot].rank)));
}

void Residents::clear() {
    nodes_ = {};
    vacant_.clear();
    changed_.clear();
    total_bytes_ = 0;
    for (auto& app : apps_) app.second = Holdings{app.second.user, {}, {}};
}

Slot Residents::vacant_slot() {
    while (!vacant_.empty() && nodes_[vacant_.back()].level != 0) vacant_.pop_back();
    return vacant_.empty() ? static_cast<Slot>(nodes_.size()) : vacant_.back();
}

Rank Residents::rank_after_use(Slot slot, std::uint64_t count) {
    return policy_->used(nodes_[slot].rank, count, ++tick_);
}

void Residents::set(Slot slot, const Resident& resident) {
    while (nodes_.size() <= slot) {
        if (nodes_.size() < slot) vacant_.push_back(static_cast<Slot>(nodes_.size()));
        nodes_.emplace_back();
    }
    Node& node = nodes_[slot];
    if (node.level != 0) detach(slot);
    node.rank = resident.rank;
    node.cost = resident.cost & ((std::uint64_t{1} << 55U) - 1);
    node.level = static_cast<unsigned>(resident.level) & 127U;
    node.app = resident.app;
    tick_ = std::max(tick_, tick_of(resident.rank));

    Queue& queue = queue_of(node);
    queue.heap.push_back(slot);
    settle(queue, queue.heap.size() - 1);
    queue.bytes += node.cost;
    Usage& usage = apps_[node.app].usage;
    usage = {usage.objects + 1, usage.bytes + node.cost};
    total_bytes_ += node.cost;
}

void Residents::remove(Slot slot) {
    detach(slot);
    vacant_.push_back(slot);
}

void Residents::detach(Slot slot) {
    Node& node = nodes_[slot];
    Queue& queue = queue_of(node);
    queue.heap[node.position] = queue.heap.back();
    queue.heap.pop_back();
    if (node.position < queue.heap.size()) settle(queue, node.position);
    queue.bytes -= node.cost;

    Holdings& app = apps_[node.app];
    if (queue.heap.empty()) app.levels.erase(static_cast<int>(node.level));
    app.usage = {app.usage.objects - 1, app.usage.bytes - node.cost};
    total_bytes_ -= node.cost;
    node.level = 0;
}

void Residents::record_use(Slot slot, std::uint64_t count) {
    rerank(slot, rank_after_use(slot, count));
}

void Residents::rerank(Slot slot, Rank rank) {
    Node& node = nodes_[slot];
    if (node.rank == rank) return;
    node.rank = rank;
    settle(queue_of(node), node.position);
    if (node.changed == 0) changed_.push_back(slot);
    node.changed = 1;
}

void Residents::settle(Queue& queue, std::size_t position) {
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

Resident Residents::at(Slot slot) const {
    const Node& node = nodes_[slot];
    return {node.app, static_cast<int>(node.level), node.cost, node.rank};
}

Usage Residents::usage(AppKey app) const {
    const auto found = apps_.find(app);
    return found == apps_.end() ? Usage{} : found->second.usage;
}

Usage Residents::usage_at(AppKey app, int level) const {
    const auto holdings = apps_.find(app);
    if (holdings == apps_.end()) return {};
    const auto queue = holdings->second.levels.find(level);
    return queue == holdings->second.levels.end() ? Usage{} : Usage{queue->second.heap.size(), queue->second.bytes};
}

std::vector<std::pair<Slot, Rank>> Residents::take_changed_ranks(std::size_t limit) {
    std::vector<std::pair<Slot, Rank>> ranks;
    for (; !changed_.empty() && ranks.size() < limit; changed_.pop_back()) {
        Node& node = nodes_[changed_.back()];
        node.changed = 0;
        if (node.level != 0) ranks.emplace_back(changed_.back(), node.rank);
    }
    if (changed_.empty()) changed_.shrink_to_fit();
    return ranks;
}

} // namespace objectcache::replacement
