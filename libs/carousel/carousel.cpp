#include "carousel/carousel.hpp"

#include <tuple>

namespace objectcache::broadcast {
namespace {

constexpr std::size_t most_items = 20'000;
constexpr std::uint64_t most_pieces = 1'000'000;

} // namespace

Carousel::Item* Carousel::want(const Object& object, const Part& part, bool crossed) {
    auto found = items_.find(object.id);
    if (found != items_.end() && found->second.object.version > object.version) return nullptr;
    const std::uint64_t pieces = pieces_in(object.size);
    if (found == items_.end() || found->second.object.version != object.version) {
        drop(object.id);
        if (part.piece >= pieces || object.id.size() > longest_id || items_.size() >= most_items ||
            pieces_ + pieces > most_pieces)
            return nullptr;
        pieces_ += pieces;
        found =
            items_.emplace(object.id, Item{object, std::vector<Mask>(static_cast<std::size_t>(pieces)), ++clock_})
                .first;
    }
    Item& item = found->second;
    for (std::uint64_t piece = part.piece; piece < pieces && piece - part.piece < part.count; ++piece) {
        Mask& wanted = item.wanted[static_cast<std::size_t>(piece)];
        Mask more = whole_piece(object.size, piece) & (part.buckets != 0 ? part.buckets : ~Mask{0});
        for (const Carried& carried : recent_)
            if (const auto sent = crossed ? carried.find({object.id, piece}) : carried.end(); sent != carried.end())
                more &= ~sent->second;
        if (wanted == 0 && more != 0) ++item.unfinished;
        wanted |= more;
    }
    return &item;
}

bool Carousel::update(const Object& object) {
    Item* item = want(object, {});
    if (item != nullptr) item->updated = true;
    return item != nullptr;
}

bool Carousel::request(const Object& object, const Part& part, bool counts) {
    Item* item = want(object, part);
    if (item == nullptr) return false;
    if (item->unfinished == 0) return drop(object.id), false;
    if (counts) ++item->requests, ++item->count;
    return true;
}

bool Carousel::remind(const Object& object, const Part& part) {
    Item* item = want(object, part, true);
    if (item == nullptr) return false;
    if (item->unfinished == 0) drop(object.id);
    else if (item->requests == 0) ++item->requests, ++item->count;
    return true;
}

void Carousel::drop(const std::string& id) {
    if (const auto node = items_.extract(id)) pieces_ -= node.mapped().wanted.size();
}

std::vector<Carousel::Item*> Carousel::by_priority() {
    double highest = 0;
    for (const auto& entry : items_) highest = std::max(highest, entry.second.count);
    std::vector<Item*> order;
    for (auto& [id, item] : items_) {
        // The paper's q, worked out afresh each time, since the highest count can grow meanwhile.
        if (item.age + 1 >= patience_) item.count = highest;
        else if (item.age != 0) item.count += (highest - item.count) / (patience_ - item.age);
        order.push_back(&item);
    }
    std::sort(order.begin(), order.end(), [](const Item* a, const Item* b) {
        return std::tie(b->updated, b->count, a->order) < std::tie(a->updated, a->count, b->order);
    });
    return order;
}

std::size_t Carousel::take(Item& item, std::size_t room, std::vector<Entry>& entries) {
    std::size_t taken = 0;
    while (taken < room && item.unfinished != 0) {
        Mask& wanted = item.wanted[item.cursor];
        Mask rest = wanted;
        for (; rest != 0 && taken < room; rest &= rest - 1) ++taken;
        if (rest != wanted) {
            entries.push_back(
                {item.object.id, item.object.version, item.object.size, item.updated, item.cursor, wanted ^ rest});
            if (rest == 0) --item.unfinished;
        }
        if ((wanted = rest) == 0) item.cursor = (item.cursor + 1) % item.wanted.size();
    }
    return taken;
}

std::vector<Entry> Carousel::next_cycle() {
    const std::vector<Item*> order = by_priority();
    // Updates that overflow cycle after cycle must leave some room for requests whose time is up.
    const auto is_due = [&](const Item* item) { return !item->updated && item->age + 1 >= patience_; };
    const bool overflowing = !order.empty() && order[0]->updated && spilled_;
    const std::size_t reserved = overflowing && std::any_of(order.begin(), order.end(), is_due) ? buckets_ / 2 : 0;

    std::vector<Entry> entries;
    std::size_t used = 0;
    spilled_ = false;
    for (Item* item : order) {
        const std::size_t taken = take(*item, buckets_ - used - (item->updated ? reserved : 0), entries);
        used += taken;
        spilled_ = spilled_ || (item->updated && item->unfinished != 0);
        if (item->unfinished == 0) {
            drop(std::string{item->object.id});
        } else if (taken == 0) {
            ++item->age;
        } else {
            item->age = 0;
            item->count = item->requests;
            item->order = ++clock_;
        }
    }
    recent_ = {Carried{}, std::move(recent_[0])};
    for (const Entry& entry : entries) recent_[0][{entry.id, entry.piece}] = entry.buckets;
    return entries;
}

} // namespace objectcache::broadcast
