// A seeded model of several apps that share one budget.

#include "replacement/eviction.hpp"
#include "support/catch.hpp"

#include <random>

using namespace objectcache;
using namespace objectcache::replacement;

namespace {

constexpr Duration a_day = std::chrono::hours{24};

struct SharedCache {
    SharedCache(const char* policy, std::uint64_t size) : index{make_policy(policy)}, capacity{size} {}

    std::optional<std::vector<Slot>> plan(SpaceRequest request) {
        index.set_user(request.app, users[request.app]);
        request.within_pinned_share = request.level == level::pinned;
        return plan_admission(index, request, capacity, [](auto, const auto&) {},
                              {[&](AppKey app) { return Idleness{now - last_use[app]}; },
                               [&](Slot slot) { return dependents[slot]; }});
    }
    Slot apply(const SpaceRequest& request, const std::vector<Slot>& victims) {
        for (const Slot victim : victims) {
            index.remove(victim);
            dependents.erase(victim);
        }
        last_use[request.app] = now;
        const Slot slot = index.vacant_slot();
        index.set(slot, {request.app, request.level, request.cost, index.rank_for_arrival(request.app, 0)});
        return slot;
    }
    std::vector<Slot> fill(AppKey app, int count, int level = level::requested, bool read = false) {
        std::vector<Slot> slots;
        for (const SpaceRequest request{app, level, 1}; count != 0; --count) {
            const auto victims = plan(request);
            if (!victims) break;
            slots.push_back(apply(request, *victims));
            if (read) index.record_use(slots.back());
        }
        return slots;
    }
    [[nodiscard]] std::uint64_t held(AppKey app) const { return index.usage(app).bytes; }

    EvictionIndex index;
    std::uint64_t capacity;
    Duration now{};
    std::map<AppKey, Duration> last_use;
    std::map<AppKey, std::uint32_t> users;
    std::map<Slot, std::vector<Slot>> dependents;
};

} // namespace

TEST_CASE("An app within its share loses only what is unused and at level 10", "[shares]") {
    const char* policy = GENERATE("adaptive", "lru");
    const unsigned seed = GENERATE(1U, 2U, 3U);
    constexpr AppKey apps = 6;
    SharedCache cache{policy, 600};
    std::mt19937 random{seed};
    std::map<Slot, bool> was_read;
    std::map<std::string, int> losses;
    for (int step = 0; step < 4000; ++step) {
        cache.now += std::chrono::minutes{random() % 40};
        // Three apps are at work at a time.
        const auto app = static_cast<AppKey>(1 + (static_cast<unsigned>(step) / 800 + random() % 3) % apps);
        const std::array levels{10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 20, 50, 60};
        const SpaceRequest request{app, levels.at(random() % levels.size()), 1 + random() % 4};
        if (request.level > level::requested && cache.index.bytes_at(app, request.level) > 25) continue;
        const auto victims = cache.plan(request);
        if (!victims) continue;

        std::map<AppKey, std::uint64_t> gone;
        for (const Slot slot : *victims) {
            const IndexEntry victim = cache.index.at(slot);
            const bool was_larger =
                cache.held(victim.app) - gone[victim.app] > cache.held(app) - gone[app] + request.cost;
            gone[victim.app] += victim.cost;
            REQUIRE(victim.level != level::pinned);
            if (victim.app == app) REQUIRE(victim.level <= std::max(request.level - 1, level::requested));
            if (victim.app == app || was_larger) continue;
            REQUIRE(victim.level == level::requested);
            const bool is_idle = cache.now - cache.last_use[victim.app] > (was_read[slot] ? 7 : 1) * a_day;
            REQUIRE((is_idle || (request.level == level::pinned && !was_read[slot])));
            ++losses[!is_idle ? "to a pin" : was_read[slot] ? "read" : "unread"];
        }
        const Slot slot = cache.apply(request, *victims);
        if ((was_read[slot] = random() % 2 == 0)) cache.index.record_use(slot);
        REQUIRE(cache.index.total_bytes() <= cache.capacity);
    }
    CHECK(losses["read"] > 0);
    CHECK(losses["unread"] > 0);
}

TEST_CASE("Idle apps give way gradually, and keep what they have hoarded", "[shares]") {
    const bool read = GENERATE(false, true);
    SharedCache cache{"lru", 1100};
    for (AppKey app = 1; app <= 10; ++app) {
        cache.fill(app, 10, level::task);
        cache.fill(app, 100, level::requested, read);
    }
    std::vector<std::uint64_t> shares;
    for (const int periods : {1, 2, 3, 10, 100}) {
        cache.now = periods * (read ? 7 : 1) * a_day;
        cache.fill(11, 1100);
        shares.push_back(cache.held(11));
    }
    // An idle app has 10 + x, where 10 + n²x is what the active app has.
    CHECK(shares == std::vector<std::uint64_t>{100, 293, 480, 910, 1000});
    for (AppKey app = 1; app <= 10; ++app) CHECK(cache.index.bytes_at(app, level::task) == 10);

    cache.fill(1, 1100);
    CHECK(cache.held(1) >= 504);
}

TEST_CASE("A user's idle app costs that user's active app nothing", "[shares]") {
    SharedCache cache{"lru", 100};
    cache.users = {{1, 1000}, {2, 1000}, {3, 1001}};
    cache.fill(1, 30);
    cache.now = 100 * a_day;
    cache.fill(2, 40);
    cache.fill(3, 200);
    CHECK(cache.held(1) == 0);
    CHECK(cache.held(2) == 40);
}

TEST_CASE("A pin displaces other apps' unread objects, and a high level does not", "[shares]") {
    SharedCache cache{GENERATE("adaptive", "lru", "fifo", "gbfp"), 1000};
    std::vector<Slot> used;
    for (AppKey app = 1; app <= 10; ++app) {
        for (const Slot slot : cache.fill(app, 60, level::requested, true)) used.push_back(slot);
        for (const Slot slot : cache.fill(app, 10, level::popular)) used.push_back(slot);
        cache.fill(app, 30);
    }
    CHECK_FALSE(cache.plan({11, 59, 300}));
    CHECK_FALSE(cache.plan({11, level::pinned, 301}));
    const auto victims = cache.plan({11, level::pinned, 300});
    REQUIRE(victims);
    CHECK(std::find_first_of(used.begin(), used.end(), victims->begin(), victims->end()) == used.end());
}

TEST_CASE("A guess takes nothing from an idle app's share", "[shares]") {
    SharedCache cache{"lru", 100};
    cache.fill(1, 100);
    cache.now = 100 * a_day;
    CHECK_FALSE(cache.plan({.app = 2, .level = level::popular, .cost = 60, .ahead = true}));
    CHECK(cache.plan({.app = 2, .level = level::task, .cost = 60, .ahead = true}));
}

TEST_CASE("A link goes after its target, and before a higher level", "[shares]") {
    SharedCache cache{"fifo", 4};
    const auto slots = cache.fill(1, 3);
    const Slot higher = cache.fill(1, 1, level::popular).at(0);
    cache.dependents[slots[0]] = {slots[2]};
    CHECK(cache.plan({1, level::task, 4}) == std::vector{slots[1], slots[2], slots[0], higher});
}
