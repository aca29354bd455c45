#include "board.hpp"
#include "support/served.hpp"

#include <future>
#include <thread>

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

TEST_CASE_METHOD(Served, "Many readers of one miss compute it once", "[leases]") {
    std::atomic<int> computed = 0;
    const auto compute = [&] {
        ++computed;
        // Until all the others have missed too.
        eventually([&] { return open().status().apps.at(0).misses >= 8; });
        return std::string{"value"};
    };
    Cache other = open();
    std::vector<std::future<Object>> readers;
    for (int i = 0; i < 8; ++i)
        readers.push_back(std::async(std::launch::async,
                                     [&, i] { return (i % 2 == 0 ? cache : other).get_or_compute("k", compute); }));
    for (auto& reader : readers) CHECK(reader.get().text() == "value");
    CHECK(computed == 1);
}

TEST_CASE_METHOD(Served, "A slow fill never stores a value that was overtaken", "[leases]") {
    Cache other = open();
    std::function<void()> meanwhile;
    std::string expected = "(miss)";
    SECTION("by a write") {
        meanwhile = [&] { other.put("k", "newer"); };
        expected = "newer";
    }
    SECTION("by a removal") {
        meanwhile = [&] { other.remove("k"); };
    }
    SECTION("by an invalidation") {
        meanwhile = [&] { other.invalidate("Table/*"); };
    }
    SECTION("by a clear") {
        meanwhile = [&] { other.clear(); };
    }
    SECTION("by who knows what, during a restart") {
        meanwhile = [&] { kill_and_restart(); };
    }
    SECTION("but other changes leave it alone") {
        meanwhile = [&] {
            other.put("j", "v");
            other.invalidate("Table/2");
            open("another").clear();
        };
        expected = "slow";
    }
    const auto compute = [&] {
        meanwhile();
        return std::string{"slow"};
    };
    const Object object = cache.get_or_compute("k", compute, {.tags = {"Table/1"}});
    CHECK(object.text() == "slow");
    CHECK(object.info().stored == (expected == "slow"));
    CHECK(text_of(cache.get("k")) == expected);
}

TEST_CASE_METHOD(Served, "A lease passes on when its holder gives up, is too slow, or dies", "[leases]") {
    const auto next_in_line = [&] {
        return std::string{open().get_or_compute("leased", [] { return "next"; }).text()};
    };
    SECTION("throws") {
        const auto fail = []() -> std::string { throw std::domain_error{"no value"}; };
        CHECK_THROWS_AS(cache.get_or_compute("leased", fail, {}, {.timeout = 1h}), std::domain_error);
        CHECK(next_in_line() == "next");
    }
    SECTION("times out") {
        Claim claim = cache.claim("leased", {.timeout = 50ms});
        CHECK(next_in_line() == "next");
        CHECK_FALSE(std::get<Lease>(claim).fill("late").info().stored);
    }
    SECTION("leaves the bus") {
        const Board& board = map_board(folder() / "board");
        Process holder{built_program("objectcache-test-peer", {address(), token_dir(), "hold", folder() / "board"}),
                       folder() / "holder.log"};
        REQUIRE(eventually([&] { return board.seen == 1; }));
        const auto misses = [&] { return cache.status().apps.at(0).misses; };
        const auto before = misses();
        auto waiting = std::async(std::launch::async, next_in_line);
        REQUIRE(eventually([&] { return misses() > before; }));
        // It is asking for the lease. A client that starts later takes the same steps for another id, to the end.
        CHECK(open().get_or_compute("sentinel", [] { return "v"; }).info().stored);
        CHECK(waiting.wait_for(0ms) == std::future_status::timeout);
        holder.stop(SIGKILL);
        CHECK(waiting.get() == "next");
    }
    CHECK(text_of(cache.get("leased")) == "next");
}

TEST_CASE("A computed value is returned even if there is no room for it", "[leases]") {
    Served service{"[Cache]\nMaxSize = 1M"};
    for (int i = 0; i < 2; ++i) {
        const Object object =
            service.cache.get_or_compute("k", [] { return noise(2'000'000, 1); }, {}, {.timeout = 1h});
        CHECK(object.size() == 2'000'000);
        CHECK_FALSE(object.info().stored);
    }
}
