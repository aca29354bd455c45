#pragma once

#include "carousel/datagrams.hpp"

#include <array>
#include <map>

namespace objectcache::broadcast {

/// Decides what each cycle of one app carries, after sections 1.2 and 1.3 of Shao and He (2006). No I/O.
class Carousel {
public:
    struct Object {
        std::string id;
        Version version;
        std::uint64_t size;
    };
    /// `count` pieces from `piece` on: of each these buckets or, with 0, all.
    struct Part {
        std::uint64_t piece = 0;
        std::uint64_t count = UINT64_MAX;
        Mask buckets = 0;
    };

    /// A request is served within `patience` cycles, the paper's j, as long as those that are that old fit.
    Carousel(std::size_t buckets, unsigned patience) : buckets_{buckets}, patience_{patience} {}

    // Both are false if the object cannot be broadcast, or too much is waiting.
    bool update(const Object& object);
    bool request(const Object& object, const Part& part, bool counts = true);
    /// From one who has asked before. What the last two cycles have carried is left out, since the request has
    /// crossed it on the way.
    bool remind(const Object& object, const Part& part);
    void drop(const std::string& id);
    /// The last cycle is over, and no other follows.
    void rest() { recent_ = {}; }

    [[nodiscard]] bool is_idle() const { return items_.empty(); }
    /// Without their hashes and places.
    [[nodiscard]] std::vector<Entry> next_cycle();

private:
    struct Item {
        Object object;
        std::vector<Mask> wanted;
        std::uint64_t order;          ///< Of its arrival, or its last turn.
        std::uint64_t unfinished = 0; ///< Pieces with anything wanted.
        std::size_t cursor = 0;       ///< It goes round, so that a latecomer first shares what is still to come.
        bool updated = false;
        double requests = 0;
        double count = 0; ///< The paper's qc: the requests, and what waiting has added.
        unsigned age = 0; ///< Cycles that have passed it over.
    };

    /// What a cycle has carried, by id and piece.
    using Carried = std::map<std::pair<std::string, std::uint64_t>, Mask>;

    /// Null if it cannot be broadcast. The item may want nothing.
    Item* want(const Object& object, const Part& part, bool crossed = false);
    [[nodiscard]] std::vector<Item*> by_priority();
    /// Returns how many buckets it has taken.
    static std::size_t take(Item& item, std::size_t room, std::vector<Entry>& entries);

    std::size_t buckets_;
    unsigned patience_;
    std::map<std::string, Item> items_;
    std::array<Carried, 2> recent_;
    std::uint64_t pieces_ = 0;
    std::uint64_t clock_ = 0;
    bool spilled_ = false; ///< The last cycle had no room for all updates.
};

} // namespace objectcache::broadcast
