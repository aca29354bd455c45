#include "replacement/eviction.hpp"
#include "replacement/simulation.hpp"
#include "support/catch.hpp"
#include "support/churn.hpp"
#include "support/first_reads.hpp"

#include <algorithm>
#include <functional>
#include <set>

using namespace objectcache;
using namespace objectcache::replacement;
using namespace objectcache::testing;

namespace {

using Object = Simulation::Object;
using Next = std::function<Object(std::uint32_t step, std::mt19937& random)>;

/// Over the second half of 40,000 reads. Odd objects have `odd_size`.
double miss_ratio(std::string_view policy, std::uint64_t capacity, const Next& next, std::uint64_t odd_size = 1) {
    constexpr std::uint32_t half = 20'000;
    Simulation cache{policy, capacity};
    std::mt19937 random{1};
    double misses = 0;
    for (std::uint32_t step = 0; step < 2 * half; ++step) {
        const Object object = next(step, random);
        if (!cache.read(object, object % 2 == 1 ? odd_size : 1) && step >= half) ++misses;
    }
    return misses / half;
}

Object any_below(std::uint32_t limit, std::mt19937& random) {
    return static_cast<Object>(random() % limit);
}

} // namespace

TEST_CASE("A scan does not push out what is in use", "[adaptive]") {
    const Next half_scan = [](std::uint32_t step, std::mt19937& random) {
        return step % 2 == 0 ? any_below(150, random) : 150 + step;
    };
    CHECK(miss_ratio("lru", 200, half_scan) > 0.65);
    CHECK(miss_ratio("adaptive", 200, half_scan) < 0.52);
}

TEST_CASE("Of a loop that is too long, as much stays as fits", "[adaptive]") {
    const Next loop = [](std::uint32_t step, std::mt19937&) { return step % 600; };
    CHECK(miss_ratio("lru", 300, loop) == 1);
    CHECK(miss_ratio("adaptive", 300, loop) < 0.55);
}

TEST_CASE("Old favourites give way when the work moves on", "[adaptive]") {
    const Next moving = [](std::uint32_t step, std::mt19937& random) {
        return step / 4000 * 200 + any_below(200, random);
    };
    CHECK(miss_ratio("gbfp", 250, moving) > 0.4);
    CHECK(miss_ratio("adaptive", 250, moving) < 1.05 * miss_ratio("lru", 250, moving));
}

TEST_CASE("It turns from frequency to recency by itself", "[adaptive]") {
    const Next turning = [](std::uint32_t step, std::mt19937& random) {
        if (step < 15'000) return step % 2 == 0 ? any_below(200, random) : 100'000 + step;
        return 1000 + (step % 2 == 0 ? step / 2 : step / 2 - 60); // Each is read twice, and never again.
    };
    CHECK(miss_ratio("gbfp", 200, turning) > 0.9);
    CHECK(miss_ratio("adaptive", 200, turning) < 0.52);
}

TEST_CASE("Of equally popular objects the small ones stay", "[adaptive]") {
    const Next even = [](std::uint32_t, std::mt19937& random) { return any_below(400, random); };
    CHECK(miss_ratio("lru", 1000, even, 100) > 0.9);
    CHECK(miss_ratio("adaptive", 1000, even, 100) < 0.52);
}

TEST_CASE("An object that is put ahead stays until its first read", "[adaptive]") {
    const std::uint32_t hot_reads = GENERATE(0U, 4U);
    CHECK(FirstReads{300, 30, hot_reads, 300}.lost("adaptive") == 0);
    CHECK(FirstReads{1000, 100, hot_reads, 300}.lost("adaptive") == 0);
    CHECK(FirstReads{200, 100, 0, 2000}.lost("adaptive") < 0.1);
}

TEST_CASE("Writes that nobody reads leave most of the cache to what is read", "[adaptive]") {
    Simulation cache{"adaptive", 400};
    std::mt19937 random{1};
    int misses = 0;
    for (Object step = 0; step < 4000; ++step) {
        cache.put(330 + step, 1);
        if (!cache.read(any_below(330, random), 1) && step >= 3000) ++misses;
    }
    CHECK(misses < 30);
}

TEST_CASE("Hits count the same in a batch as one by one", "[adaptive]") {
    const std::array policies{make_policy("adaptive"), make_policy("adaptive")};
    std::array<std::vector<Rank>, 2> ranks;
    std::mt19937 random{2};
    for (Key key = 1; key < 300; ++key) {
        for (std::size_t each = 0; each < 2; ++each) {
            if (policies[each]->wants_refit()) policies[each]->refit(ranks[each], ranks[each].size());
            ranks[each].push_back(policies[each]->arrived(key));
        }
        std::map<Object, std::uint64_t> batch;
        for (int hit = 0; hit < 8; ++hit) {
            const Object object =
                key - 1 - std::min({any_below(key, random), any_below(key, random), any_below(9, random)});
            ranks[0][object] = policies[0]->used(ranks[0][object], 1);
            ++batch[object];
        }
        for (const auto& [object, count] : batch) ranks[1][object] = policies[1]->used(ranks[1][object], count);
    }
    CHECK(ranks[0] == ranks[1]);
    CHECK(policies[0]->history() == policies[1]->history());
}

TEST_CASE("What was read stays before what was never read", "[adaptive]") {
    const Object size = GENERATE(2U, 10U, 100U);
    Simulation cache{"adaptive", size};
    cache.put(0, 1);
    cache.eviction_index().record_use(0, 1000);
    cache.put(1, 1);
    cache.eviction_index().record_use(0, 1000);
    for (Object object = 2; object <= size; ++object) cache.put(object, 1);
    CHECK(cache.eviction_index().holds(0));
}

TEST_CASE("Drawing victims finds every object, and a lower level first", "[adaptive]") {
    for (const Object count : {1U, 2U, 127U, 129U, 4900U}) {
        Simulation cache{"adaptive", 10'000};
        for (Object object = 0; object < 2 * count; ++object) cache.put(object, 1, object < count ? 10 : 20);
        const auto victims =
            plan_admission(cache.eviction_index(), {0, 30, 10'000}, 10'000, [](auto, const auto&) {}).value();
        CHECK(std::set(victims.begin(), victims.end()).size() == 2 * count);
        CHECK(std::is_partitioned(victims.begin(), victims.end(), [&](Slot slot) { return slot < count; }));
    }
}

TEST_CASE("It takes at most 48 bytes for each object", "[adaptive]") {
    // Just past a power of two, where the heap's array has most to spare.
    const auto bytes = churn("adaptive", 33'000, 70'000);
    if (bytes == 0) SKIP_CASE("this allocator does not report its use of memory");
    CHECK(bytes <= 48);
}
