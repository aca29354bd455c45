#include "prediction/sequences.hpp"

#include "base/packing.hpp"
#include "protocol/limits.hpp"

#include <algorithm>

namespace objectcache::prediction {
namespace {

constexpr int sequences_format = 1;
constexpr std::size_t max_followers = 16;
constexpr std::size_t max_predictions = 8;
/// At this many reads, what came before counts half, so that habits can change.
constexpr std::uint32_t half_life = 256;
/// A node's memory apart from its key, with a usual number of followers.
constexpr std::size_t bytes_per_node = 320;

} // namespace

std::size_t Sequences::memory_for(std::uint64_t budget) {
    return static_cast<std::size_t>(std::clamp<std::uint64_t>(budget / 8, 256 * base::kib, 2 * base::mib));
}

Sequences::Place Sequences::add(Node node) {
    bytes_ += bytes_per_node + node.key.size();
    while (bytes_ > max_bytes_ && !nodes_.empty()) erase(nodes_.begin());
    const auto place = nodes_.insert(nodes_.end(), std::move(node));
    by_key_[place->key] = by_number_[place->number] = place;
    last_number_ = std::max(last_number_, place->number);
    return place;
}

void Sequences::erase(Place place) {
    bytes_ -= bytes_per_node + place->key.size();
    by_key_.erase(place->key);
    by_number_.erase(place->number);
    nodes_.erase(place);
}

void Sequences::forget(std::string_view key) {
    if (const auto found = by_key_.find(key); found != by_key_.end()) erase(found->second);
}

void Sequences::forget_if(const std::function<bool(std::string_view)>& test) {
    for (auto place = nodes_.begin(); place != nodes_.end();)
        if (const auto each = place++; test(each->key)) erase(each);
}

// A newcomer only wears down the weakest, so that one-off reads do not push out those that recur.
void Sequences::reinforce(Node& node, Number follower) {
    auto& all = node.followers;
    const auto known =
        std::find_if(all.begin(), all.end(), [&](const Follower& f) { return f.number == follower; });
    if (known != all.end()) {
        known->weight += window;
    } else if (all.size() < max_followers) {
        all.push_back({follower, window});
    } else {
        Follower& weakest = *std::min_element(
            all.begin(), all.end(), [](const Follower& a, const Follower& b) { return a.weight < b.weight; });
        if (weakest.weight <= 1) weakest = {follower, window};
        else --weakest.weight;
    }
}

void Sequences::learn(std::string_view key, std::uint64_t size) {
    const auto found = by_key_.find(key);
    const auto place = found != by_key_.end() ? found->second : add({last_number_ + 1, std::string{key}});
    nodes_.splice(nodes_.end(), nodes_, place);
    Node& node = *place;
    node.size = size;
    // The same again says nothing new.
    if (!recent_.empty() && recent_.back().number == node.number) return;
    if (++node.reads >= half_life) {
        node.reads /= 2;
        for (Follower& follower : node.followers) follower.weight /= 2;
    }

    std::erase_if(recent_, [&](const Recent& earlier) { return earlier.number == node.number; });
    for (Recent& earlier : recent_) {
        const auto before = by_number_.find(earlier.number);
        auto& reinforced = earlier.followed_by;
        if (before == by_number_.end() ||
            std::find(reinforced.begin(), reinforced.end(), node.number) != reinforced.end())
            continue;
        reinforced.push_back(node.number);
        reinforce(*before->second, node.number);
    }
    recent_.push_back({node.number});
    if (recent_.size() > window) recent_.pop_front();
}

std::vector<Prediction> Sequences::after(std::string_view key) const {
    std::vector<Prediction> predictions;
    const auto found = by_key_.find(key);
    if (found == by_key_.end()) return predictions;
    const Node& node = *found->second;
    for (const Follower& follower : node.followers)
        if (const auto next = by_number_.find(follower.number); next != by_number_.end())
            predictions.push_back(
                {next->second->key, next->second->size, follower.weight / (double{window} * (node.reads + 1))});
    std::stable_sort(predictions.begin(), predictions.end(),
                     [](const Prediction& a, const Prediction& b) { return a.chance > b.chance; });
    predictions.resize(std::min(predictions.size(), max_predictions));
    return predictions;
}

std::string Sequences::pack() const {
    std::string bytes;
    const base::Packer out{bytes};
    out(sequences_format);
    for (const Node& node : nodes_) {
        out(node.number, node.key, node.size, node.reads, node.followers.size());
        for (const Follower& follower : node.followers) out(follower.number, follower.weight);
    }
    return bytes;
}

void Sequences::unpack(std::string_view bytes) {
    base::Unpacker in{bytes};
    if (in.read<int>() != sequences_format)
        throw Error{ErrorCode::InvalidArgument, "the sequences have an unknown format"};
    while (!in.at_end()) {
        Node node;
        in(node.number, node.key, node.size, node.reads);
        for (auto left = in.read<std::size_t>(); left != 0; --left) {
            node.followers.push_back({in.read<Number>(), in.read<std::uint32_t>()});
            last_number_ = std::max(last_number_, node.followers.back().number);
        }
        add(std::move(node));
    }
}

} // namespace objectcache::prediction
