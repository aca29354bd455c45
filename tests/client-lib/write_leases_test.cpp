#include "board.hpp"
#include "support/served.hpp"

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

struct Tagged : Served {
    Tagged() {
        for (const char* name : {"a", "b", "c"}) cache.put(name, "old", {.tags = {std::string{"Row/"} + name}});
    }

    /// Whether a lease can store an object with this tag now.
    bool can_fill(const std::string& tag) {
        cache.remove("filled");
        return cache.get_or_compute("filled", [] { return "value"; }, {.tags = {tag}}).info().stored;
    }
};

} // namespace

TEST_CASE_METHOD(Tagged, "A write drops its tags at once, and bars them until it is finished", "[writes]") {
    WriteLease write = cache.begin_write({"Row/a"}, {.possible_tags = {"Row/b"}});
    CHECK(cache.list() == Strings{"b", "c"});
    CHECK(!can_fill("Row/a"));
    CHECK(!can_fill("Row/*"));
    CHECK(!can_fill("Row/b"));
    CHECK(can_fill("Row/z"));
    CHECK(open("other").get_or_compute("k", [] { return "value"; }, {.tags = {"Row/a"}}).info().stored);

    // A fill that began during the write may have read the old value.
    Lease slow = cache.acquire("slow").value();
    write.finish({"Row/c"});
    CHECK(!slow.fill("old", {.tags = {"Row/a"}}).info().stored);
    CHECK(cache.list() == Strings{"b", "filled"});
    CHECK(can_fill("Row/a"));
    CHECK_FAILS(write.finish(), InvalidArgument, "finished already");
}

TEST_CASE_METHOD(Tagged, "A write whose outcome is unknown drops all that it may touch, and goes on barring it",
                 "[writes]") {
    const WriteLeaseOptions options{.possible_tags = {"Row/b"}, .settle = 1h};
    std::optional<WriteLease> write;
    SECTION("it is given up") {
        (void)cache.begin_write({"Row/a"}, options);
    }
    SECTION("its process is killed") {
        const std::string board = folder() / "board";
        Process peer{built_program("objectcache-test-peer", {address(), token_dir(), "write", board}),
                     folder() / "log"};
        REQUIRE(eventually([&] { return map_board(board).seen == 1; }));
        peer.stop(SIGKILL);
    }
    SECTION("the daemon is killed") {
        write = cache.begin_write({"Row/a"}, options);
        kill_and_restart();
    }
    CHECK(eventually([&] { return cache.list() == Strings{"c"}; }));
    kill_and_restart();
    CHECK(!can_fill("Row/a"));
    CHECK(!can_fill("Row/b"));
    if (!write) return;
    write->finish();
    CHECK(can_fill("Row/b"));
    kill_and_restart();
    CHECK(can_fill("Row/b"));
}

TEST_CASE_METHOD(Tagged, "Once it has settled, an abandoned write invalidates again and lets fills in",
                 "[writes]") {
    std::optional write = cache.begin_write({"Row/a"}, {.settle = 50ms});
    write.reset();
    CHECK(eventually([&] { return can_fill("Row/a"); }));
}

TEST_CASE_METHOD(Tagged, "A thousand failed writes neither use up the leases nor lose a tag", "[writes]") {
    for (int i = 0; i < 1000; ++i) (void)cache.begin_write({"Row/" + std::to_string(i)}, {.settle = 1h});
    kill_and_restart();
    for (int i = 0; i < 1000; i += 37) CHECK(!can_fill("Row/" + std::to_string(i)));
    CHECK(can_fill("Other/1"));
}

TEST_CASE_METHOD(Tagged, "Without its list of open writes, the daemon drops all that has tags", "[writes]") {
    cache.put("plain", "kept");
    cache.begin_write({"Row/z"}).finish();
    stop_daemon(SIGTERM);
    write_file(store_dir() + "/writes.db", noise(8192, 1));
    start_daemon();
    CHECK(cache.list() == Strings{"plain"});
}

TEST_CASE_METHOD(Tagged, "A write takes any number of tags, and refuses bad ones", "[writes]") {
    Strings many{"Row/c"};
    for (int i = 0; i < 500; ++i) many.push_back("Cell/" + std::to_string(i));
    cache.put("cell", "old", {.tags = {"Cell/499"}});
    cache.begin_write(many).finish();
    CHECK(cache.list() == Strings{"a", "b"});

    CHECK_FAILS(cache.begin_write({"Row//a"}), InvalidArgument, "empty part");
    CHECK_FAILS(cache.begin_write({"Row/a"}, {.settle = 2h}), InvalidArgument, "an hour");
    std::vector<WriteLease> held;
    while (held.size() < 256) held.push_back(cache.begin_write({"Row/z"}));
    CHECK_FAILS(cache.begin_write({"Row/a"}), TooLarge, "write leases");
    CHECK(cache.list() == Strings{"a", "b"});
}
