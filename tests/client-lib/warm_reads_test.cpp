#include "board.hpp"
#include "support/served.hpp"

#include <thread>

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

/// Whether a read is answered while the daemon is frozen.
bool is_warm(const Served& service, Cache& impatient, const std::string& id) {
    ::kill(service.daemon_pid(), SIGSTOP);
    const std::string stat = "/proc/" + std::to_string(service.daemon_pid()) + "/stat";
    REQUIRE(eventually([&] { return read_file(stat).find(") T ") != std::string::npos; }));
    const std::string failure = failure_of([&] { return impatient.get(id); });
    ::kill(service.daemon_pid(), SIGCONT);
    return failure == "no error";
}

} // namespace

TEST_CASE_METHOD(Served, "No warm read in another process returns a value after its replacement was acknowledged",
                 "[warm]") {
    Board& board = map_board(folder() / "board");
    cache.put("counter", "0");
    Process reader{built_program("objectcache-test-peer", {address(), token_dir(), "read", folder() / "board"}),
                   folder() / "reader.log"};
    const auto acknowledge = [&](std::uint32_t number) {
        board.acknowledged = number;
        // The reader has the value warm before the next change comes.
        REQUIRE(eventually([&] { return board.seen == number || !read_file(folder() / "reader.log").empty(); }));
    };

    std::uint32_t changes = 0;
    for (std::uint32_t number = 2; number <= 1200; number += 2, ++changes) {
        cache.put("counter", std::to_string(number), {.tags = {"Counter/1"}});
        acknowledge(number);
        // Frozen, the reader cannot notice the gap, and wakes up to a new daemon.
        const bool unnoticed = number % 200 == 0;
        if (unnoticed) ::kill(reader.pid(), SIGSTOP);
        if (number % 100 == 0) kill_and_restart();
        if (number % 3 == 0) cache.remove("counter");
        else if (number % 7 == 0) cache.invalidate("Counter/*");
        else if (number % 11 == 0) cache.clear();
        else cache.put("counter", std::to_string(number + 1));
        board.acknowledged = number + 1;
        if (unnoticed) ::kill(reader.pid(), SIGCONT);
        acknowledge(number + 1);
    }
    board.stop = 1;
    const int code = reader.wait();
    INFO(read_file(folder() / "reader.log"));
    CHECK(code == 0);
    CHECK(board.reads > 10 * changes);
}

TEST_CASE_METHOD(Served, "A repeated read needs no daemon, within the memory that it is allowed", "[warm]") {
    Cache reader{"test", {.bus = address(), .token_dir = token_dir(), .warm_bytes = 64'000, .timeout = 1s}};
    for (int i = 0; i < 300; ++i) cache.put(std::to_string(i), noise(1000, 1));
    for (int i = 0; i < 300; ++i) REQUIRE(reader.get(std::to_string(i)));
    for (int i = 0; i < 150; ++i) { // These push them out of the hot table.
        cache.put("large", noise(30'000, 1));
        REQUIRE(cache.get("large"));
    }
    CHECK(is_warm(*this, reader, "299"));
    CHECK_FALSE(is_warm(*this, reader, "0"));
}

TEST_CASE_METHOD(Served, "A first read needs no call if another process has read the object, while it is right",
                 "[warm]") {
    for (const char* id : {"k", "replaced", "removed"}) cache.put(id, id, {.type = "a/b", .ttl = 1h});
    cache.put("brief", "v", {.ttl = 300ms});
    (void)open().get_many({"k", "replaced", "removed", "brief"});
    cache.put("replaced", "new");
    cache.remove("removed");
    std::this_thread::sleep_for(300ms);

    Cache reader{"test", {.bus = address(), .token_dir = token_dir(), .timeout = 1s}};
    CHECK_FALSE(reader.get("none"));
    CHECK(is_warm(*this, reader, "k"));
    CHECK(text_of(reader.get("replaced")) + text_of(reader.get("removed")) + text_of(reader.get("brief")) ==
          "new(miss)(miss)");
    const Info info = reader.get("k").value().info();
    CHECK(info.type == "a/b");
    CHECK(info.expires.value() <= reader.stat("k").value().expires.value() + 1s);
    CHECK(info.expires.value() > info.modified + 59min);
    CHECK(reader.status().apps.at(0).hits == 7);
    CHECK_FALSE(open("other").get("k"));
}

TEST_CASE_METHOD(Served, "A dead daemon's counters are not trusted", "[warm]") {
    cache.put("k", "v");
    const auto held = cache.get("k");
    stop_daemon(GENERATE(SIGKILL, SIGTERM));
    CHECK_FAILS(cache.get("k"), Offline, "");
    CHECK(text_of(held) == "v");
    start_daemon();
    CHECK(text_of(cache.get("k")) == "v");
}

TEST_CASE_METHOD(Served, "A cache survives a restart of the bus, and a store that was wiped", "[warm]") {
    cache.put("k", "v");
    REQUIRE(cache.get("k"));
    restart_bus();
    open().put("k", "after the bus");
    CHECK(text_of(cache.get("k")) == "after the bus");

    stop_daemon(SIGKILL);
    std::filesystem::remove_all(store_dir());
    start_daemon();
    CHECK(text_of(cache.get("k")) == "(miss)");
    cache.put("k", "anew");
    CHECK(text_of(open().get("k")) == "anew");
}

TEST_CASE_METHOD(Served, "A warm object expires, and follows changed rules and pins", "[warm]") {
    Cache other = open();
    cache.put("brief", "v", {.ttl = 300ms});
    (void)cache.get("brief");
    std::this_thread::sleep_for(300ms);
    CHECK_FALSE(cache.get("brief"));
    CHECK(cache.get("brief", {.allow_stale = true})->info().stale);
    CHECK_FALSE(cache.get("brief"));

    cache.put("k", "v");
    REQUIRE(cache.get("k"));
    other.add_rule({"k", {{"level", "40"}}});
    CHECK(cache.get("k")->info().level == 40);
    other.pin("k");
    CHECK(cache.get("k")->info().pinned);
    other.add_rule({"k", {{"objectValidFor", "-1"}}});
    CHECK_FALSE(cache.get("k"));
}

TEST_CASE("Warm reads reach replacement, the log and the hit ratio", "[warm]") {
    Served service{"[Limits]\nAppEntries = 2"};
    Cache& cache = service.cache;
    cache.put("a", "v");
    cache.put("b", "v");
    for (const char* id : {"a", "b", "a", "a"}) REQUIRE(cache.get(id));
    cache.put("c", "v");
    CHECK(cache.list() == Strings{"a", "c"});

    // Also when the reader makes no further call.
    for (int i = 0; i < 1000; ++i) (void)cache.get("a");
    Cache observer = service.open();
    CHECK(eventually([&] { return observer.status().apps.at(0).hits == 1004; }));
    const Request last = observer.request_log().back();
    CHECK((last.kind == Request::Kind::Hit && last.id == "a" && last.count == 1003));
}

TEST_CASE_METHOD(Served, "Threads that share a cache each read their own writes", "[warm]") {
    std::atomic<int> wrong = 0;
    {
        std::vector<std::jthread> threads;
        for (int thread = 0; thread < 8; ++thread)
            threads.emplace_back([&, id = std::to_string(thread)] {
                for (std::size_t i = 0; i < 150; ++i) {
                    const std::string value = noise(i % 30 == 0 ? 900'000 : 100, i);
                    cache.put(id, value);
                    for (int read = 0; read < 3; ++read) wrong += text_of(cache.get(id)) == value ? 0 : 1;
                }
            });
    }
    CHECK(wrong == 0);
}
