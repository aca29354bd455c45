#include "carousel/carousel.hpp"
#include "replacement/response_time.hpp"
#include "support/catch.hpp"

#include <bit>
#include <random>

using namespace objectcache;
using namespace objectcache::broadcast;
using namespace objectcache::testing;

namespace {

Carousel::Object object(const std::string& id, std::size_t buckets = 1, Version version = 1) {
    return {id, version, buckets * bucket_bytes};
}

void request(Carousel& carousel, const Carousel::Object& wanted, int times = 1) {
    for (int i = 0; i < times; ++i) REQUIRE(carousel.request(wanted, {}, true));
}

/// Each entry as its id, a '!' if it is flagged, and its number of buckets.
std::string next(Carousel& carousel) {
    std::string text;
    for (const Entry& entry : carousel.next_cycle())
        text += entry.id + (entry.updated ? "!" : "") + std::to_string(std::popcount(entry.buckets)) + " ";
    return text;
}

} // namespace

TEST_CASE("A cycle has the updates, then the requests by their count, and then nothing is left", "[broadcast]") {
    Carousel carousel{10, 4};
    request(carousel, object("rare", 4));
    request(carousel, object("hot", 4), 3);
    carousel.update(object("new", 3));
    for (int i = 0; i < 5; ++i) carousel.remind(object("rare", 4), {});
    CHECK(next(carousel) == "new!3 hot4 rare3 ");
    CHECK(next(carousel) == "rare1 ");
    CHECK(carousel.is_idle());

    CHECK(carousel.request(object("part", 100), {1, 1, 0b1010}, true));
    CHECK(next(carousel) == "part2 ");
    CHECK(!carousel.request(object("part", 100), {3, 1}, true));
    CHECK(!carousel.request(object("part", 100), {2, 1, 0b10000}, true));
    CHECK(!carousel.request(object("empty", 0), {}, true));
    CHECK(!carousel.request(object(std::string(longest_id + 1, 'x')), {}, true));
    request(carousel, object("old", 9, 1));
    carousel.update(object("old", 2, 3));
    CHECK(!carousel.request(object("old", 9, 1), {}, true));
    CHECK(next(carousel) == "old!2 ");
}

TEST_CASE("A reminder that crosses its answer is not served twice", "[broadcast]") {
    Carousel carousel{4, 4};
    request(carousel, object("a", 6));
    CHECK(next(carousel) == "a4 ");
    CHECK(carousel.remind(object("a", 6), {}));
    CHECK(next(carousel) == "a2 ");
    CHECK(carousel.remind(object("a", 6), {}));
    CHECK(carousel.is_idle());
    carousel.rest();
    CHECK(carousel.remind(object("a", 6), {}));
    CHECK(next(carousel) == "a4 ");
}

TEST_CASE("However popular the others become, a request is served within j cycles", "[broadcast]") {
    std::mt19937 random{1};
    for (const unsigned patience : {1U, 2U, 5U}) {
        Carousel carousel{8, patience};
        std::map<std::string, unsigned> waiting;
        unsigned longest = 0;
        for (int cycle = 0; cycle < 200; ++cycle) {
            const std::string rare = "rare" + std::to_string(cycle);
            request(carousel, object(rare));
            waiting[rare] = 0;
            for (int hot = 0; hot < (patience == 1 ? 7 : 8); ++hot)
                request(carousel, object("hot" + std::to_string(hot)), cycle + static_cast<int>(random() % 50) + 2);
            for (auto& each : waiting) longest = std::max(longest, ++each.second);
            for (const Entry& entry : carousel.next_cycle()) waiting.erase(entry.id);
        }
        CHECK(longest <= patience);
        CHECK(longest > patience / 2);
    }
}

TEST_CASE("Neither a large object nor a flood of updates starves a request", "[broadcast]") {
    Carousel carousel{48, 3};
    SECTION("a popular one") {
        request(carousel, object("large", 4800), 20);
    }
    SECTION("an updated one") {
        carousel.update(object("large", 4800));
    }
    request(carousel, object("small"));
    const std::string first = next(carousel);
    CHECK(first.find("small") == std::string::npos);
    const std::string second = next(carousel);
    CHECK((second + next(carousel)).find("small1") != std::string::npos);
}

TEST_CASE("A latecomer shares the rest of an object, and only its start is sent again", "[broadcast]") {
    Carousel carousel{48, 4};
    std::vector<std::uint64_t> pieces;
    for (int cycle = 0; cycle == 0 || !carousel.is_idle(); ++cycle) {
        if (cycle == 0 || cycle == 2) request(carousel, object("film", 4 * 48));
        pieces.push_back(carousel.next_cycle().at(0).piece);
    }
    CHECK(pieces == std::vector<std::uint64_t>{0, 1, 2, 3, 0, 1});
}

TEST_CASE("Datagrams fit, hide their content, and open only whole and with the app's keys", "[broadcast]") {
    const Sealer sealer;
    std::vector<Entry> entries;
    for (std::uint16_t i = 0; i < 40; ++i)
        entries.push_back({"secret" + std::string(i == 7 ? longest_id - 6 : i, 'x'), Version{1} << 52U,
                           std::uint64_t{1} << 52U, true, 1U << 30U, (Mask{1} << 48U) - 1, i, hash_of("piece")});
    const auto index = sealer.index(9, entries);
    const std::string bucket = sealer.bucket(9, 3, std::string(bucket_bytes - 6, 'x') + "secret");
    std::size_t found = 0;
    for (const std::string& part : index) {
        CHECK((part.size() <= largest_datagram && part.find("secret") == std::string::npos));
        CHECK(open_index(sealer.keys(), part).value().parts == index.size());
        const IndexPart opened = open_index(sealer.keys(), part).value();
        for (const Entry& entry : opened.entries) found += entry.id == entries.at(found).id ? 1U : 0U;
    }
    CHECK(found == entries.size());
    CHECK((bucket.size() <= largest_datagram && bucket.find("secret") == std::string::npos));
    CHECK(open_bucket(sealer.keys(), bucket).value().ends_with("secret"));
    CHECK(heading_of(sealer.keys(), bucket).value().cycle == 9);
    CHECK(heading_of(sealer.keys(), bucket).value().number == 3);

    int opened = 0;
    for (std::size_t i = 0; i < index[0].size(); ++i) {
        std::array damaged{index[0], bucket};
        for (std::string& each : damaged) each[i] = static_cast<char>(each[i] ^ 1 << i % 8);
        opened += open_index(sealer.keys(), damaged[0]) || open_bucket(sealer.keys(), damaged[1]) ||
                          open_index(sealer.keys(), index[0].substr(0, i)) ||
                          open_bucket(sealer.keys(), bucket.substr(0, i))
                      ? 1
                      : 0;
    }
    CHECK(opened == 0);
    Keys other = sealer.keys();
    other.verifying = Sealer{}.keys().verifying;
    CHECK(!open_index(other, index[0]));
    CHECK(!open_bucket(Sealer{}.keys(), bucket));
    entries[0].piece = UINT64_MAX / 2;
    CHECK(!open_index(sealer.keys(), sealer.index(10, entries)[0]));
}

TEST_CASE("The window slides, and neither count goes below 0", "[broadcast]") {
    replacement::Window window;
    const auto counts = [&] { return std::pair{window.reads, window.updates}; };
    window.read(10, 4);
    for (int i = 0; i < 6; ++i) window.update(10);
    CHECK(counts() == std::pair{4U, 6U});
    window.read(10);
    CHECK(counts() == std::pair{5U, 5U});
    window.read(10, 1000);
    CHECK(counts() == std::pair{10U, 0U});
    for (int i = 0; i < 12; ++i) window.update(10);
    CHECK(counts() == std::pair{0U, 10U});
}

TEST_CASE("The frequency follows from the wait", "[broadcast]") {
    const replacement::Cycle cycle{100, 5, 2};
    CHECK(cycle.frequency_for(0) == 1);
    CHECK(cycle.frequency_for(100) == 1);
    CHECK(cycle.frequency_for(320) == 0.25);
    CHECK(replacement::Cycle{100, 5, 950}.frequency_for(1000) == 1);
}
