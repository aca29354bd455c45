#include "replacement/eviction.hpp"
#include "support/catch.hpp"

#include <algorithm>
#include <random>
#include <set>

using namespace objectcache;
using namespace objectcache::replacement;
using testing::Strings;

namespace {

/// A cache of named objects on the daemon's replacement code.
struct TestCache {
    TestCache(const char* policy, std::uint64_t size) : eviction_index{make_policy(policy)}, capacity{size} {}

    bool put(const std::string& name, int level, std::uint64_t cost = 1, AppKey app = 1, std::uint32_t user = 0) {
        eviction_index.set_user(app, user);
        SpaceRequest demand{app, level, cost};
        demand.quota = quota;
        if (slots.contains(name)) demand.replaces = slots[name];
        const auto victims = plan_admission(eviction_index, demand, capacity, [&](auto, const auto& visit) {
            for (const std::string& old : expired)
                if (slots.contains(old) && !visit(slots[old])) return;
        });
        if (!victims) return false;
        for (const Slot victim : *victims) {
            eviction_index.remove(victim);
            const auto named =
                std::find_if(slots.begin(), slots.end(), [&](auto& s) { return s.second == victim; });
            evicted.push_back(named->first);
            slots.erase(named);
        }
        const Rank rank = demand.replaces ? eviction_index.rank_after_use(*demand.replaces, 1)
                                          : eviction_index.rank_for_arrival(app, 0);
        slots[name] = demand.replaces.value_or(eviction_index.vacant_slot());
        eviction_index.set(slots[name], {app, level, cost, rank});
        return true;
    }
    void fill(const std::string& prefix, int count, int level, AppKey app, std::uint32_t user = 0) {
        for (int i = 0; i < count; ++i) put(prefix + std::to_string(i), level, 1, app, user);
    }
    void use(const std::string& name, std::uint64_t count = 1) { eviction_index.record_use(slots.at(name), count); }
    Strings take_evicted() { return std::exchange(evicted, {}); }

    EvictionIndex eviction_index;
    std::uint64_t capacity;
    Quota quota;
    std::map<std::string, Slot> slots;
    Strings expired;
    Strings evicted;
};

} // namespace

TEST_CASE("Steffl's Figure 4.5 comes out as in the paper", "[replacement]") {
    TestCache cache{"gbfp", 6};
    // t=1 and t=2: three requested resources, then two for a location. All fit.
    for (const char* name : {"TR1", "TR2", "TR3"}) cache.put(name, level::requested);
    for (const char* name : {"LR4", "LR5"}) cache.put(name, level::location);
    CHECK(cache.take_evicted().empty());
    // t=3: of three equal counts at the lowest level, the first goes.
    for (const char* name : {"LR6", "LR7"}) cache.put(name, level::location);
    CHECK(cache.take_evicted() == Strings{"TR1"});
    // t=4 and t=5: the use of TR2 leaves TR3 lowest.
    cache.use("TR2");
    cache.use("LR4");
    cache.put("TR8", level::requested);
    CHECK(cache.take_evicted() == Strings{"TR3"});
    // t=6: an offline set takes the whole cache. Its members that are there already only rise.
    for (const char* name : {"LR4", "LR5", "OR9", "OR10", "OR11", "OR12"}) CHECK(cache.put(name, level::pinned));
    CHECK(cache.take_evicted() == Strings{"TR8", "TR2", "LR6", "LR7"});
    for (const int any : {level::requested, level::task, level::pinned}) CHECK_FALSE(cache.put("late", any));
}

TEST_CASE("A gbfp count stops at 9,999, never crosses a level, and can be reset", "[replacement]") {
    TestCache cache{"gbfp", 3};
    cache.put("first", 10);
    cache.put("second", 10);
    cache.put("higher", 11);
    cache.use("first", 1'000'000);
    SECTION("capped counts tie, so the older goes") {
        cache.use("second", 9998);
    }
    SECTION("after a reset the older goes") {
        cache.eviction_index.restart(make_policy("gbfp"));
    }
    cache.put("a", 20);
    cache.put("b", 20);
    cache.put("c", 20);
    CHECK(cache.take_evicted() == Strings{"first", "second", "higher"});
}

TEST_CASE("Each policy evicts what a plain list would", "[replacement]") {
    const std::string policy = GENERATE("lru", "fifo", "gbfp");
    struct Plain {
        std::string name;
        int count;
    };
    std::vector<Plain> plain;
    TestCache cache{policy.c_str(), 50};
    std::mt19937 random{7};
    for (int step = 0; step < 5000; ++step) {
        const std::string name = std::to_string(std::min(random() % 200, random() % 200));
        const auto found = std::find_if(plain.begin(), plain.end(), [&](const Plain& p) { return p.name == name; });
        if (found != plain.end()) {
            cache.use(name);
            if (policy == "gbfp") ++found->count;
            if (policy == "lru") std::rotate(found, found + 1, plain.end());
            continue;
        }
        Strings expected;
        if (plain.size() == 50) {
            const auto victim =
                std::min_element(plain.begin(), plain.end(), [](auto& a, auto& b) { return a.count < b.count; });
            expected.push_back(victim->name);
            plain.erase(victim);
        }
        plain.push_back({name, 1});
        cache.put(name, 10);
        REQUIRE(cache.take_evicted() == expected);
    }
}

TEST_CASE("An object displaces only lower levels, and at level 10 its own", "[replacement]") {
    TestCache cache{"lru", 10};
    cache.put("low", 10, 2);
    cache.put("mid", 30, 4);
    cache.put("high", 50, 4);
    CHECK_FALSE(cache.put("too large for what it may displace", 30, 3));
    CHECK(cache.take_evicted().empty());
    CHECK(cache.put("other low", 10, 2));
    CHECK(cache.put("above mid", 40, 5));
    CHECK(cache.take_evicted() == Strings{"low", "other low", "mid"});
}

TEST_CASE("Expired objects go first, whatever their level and app", "[replacement]") {
    TestCache cache{"lru", 4};
    cache.fill("own", 3, 10, 1);
    cache.put("old", 50, 1, 2);
    cache.expired = {"old"};
    CHECK_FALSE(cache.put("too large anyway", 10, 5));
    CHECK(cache.put("new", 10));
    CHECK(cache.take_evicted() == Strings{"old"});
}

TEST_CASE("No app gains by giving everything a high level", "[replacement]") {
    TestCache cache{"lru", 90};
    cache.fill("greedy", 200, 50, 1);
    CHECK(cache.eviction_index.usage(1).bytes == 90);
    cache.fill("modest", 200, 10, 2);
    cache.fill("small", 10, 10, 3);
    cache.fill("greedier", 200, 59, 1);
    CHECK(cache.eviction_index.usage(1).bytes == 40);
    CHECK(cache.eviction_index.usage(2).bytes == 40);
    CHECK(cache.eviction_index.usage(3).bytes == 10);
}

TEST_CASE("No user gains by registering many apps", "[replacement]") {
    TestCache cache{"lru", 100};
    cache.fill("lone", 100, 10, 1, 1000);
    for (AppKey app = 2; app < 12; ++app) cache.fill("many" + std::to_string(app) + ".", 100, 10, app, 1001);
    CHECK(cache.eviction_index.usage(1).bytes == 50);
}

TEST_CASE("Pinned objects stay when the budget shrinks, and do not block others' space", "[replacement]") {
    TestCache cache{"lru", 10};
    cache.fill("pinned", 5, 60, 1);
    cache.fill("b", 5, 10, 2);
    cache.fill("c", 5, 10, 3);
    CHECK(cache.eviction_index.usage(3).bytes == 2);
    const auto victims = plan_shrinking(
        cache.eviction_index, 1, [](AppKey) { return Quota{}; }, [](auto, const auto&) {}, 100);
    CHECK(victims.size() == 5);
    CHECK(std::none_of(victims.begin(), victims.end(),
                       [&](Slot s) { return cache.eviction_index.at(s).level == 60; }));
}

TEST_CASE("An entry limit makes fifo drop the oldest, however much space is free", "[replacement]") {
    TestCache cache{"fifo", 1000};
    cache.quota.objects = 10;
    cache.fill("q", 10, 10, 1);
    cache.use("q0", 5);
    cache.put("q9", 10);
    CHECK(cache.take_evicted().empty());
    cache.put("q10", 10);
    CHECK(cache.take_evicted() == Strings{"q0"});
}
