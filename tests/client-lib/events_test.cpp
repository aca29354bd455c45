#include "support/served.hpp"
#include "support/web_server.hpp"

#include <glib-unix.h>

#include <thread>

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

struct Recorder {
    explicit Recorder(Cache& watched, const std::string& pattern = "")
        : cache{watched}, watch{watched.watch(
                              [this](const Event& event) {
                                  events.push_back(std::string{to_string(event.kind)} + " " + event.id);
                              },
                              pattern)} {}

    /// All events up to the given one.
    Strings until(const std::string& last) {
        eventually([&] {
            cache.dispatch(10ms);
            return !events.empty() && events.back() == last;
        });
        return std::exchange(events, {});
    }

    Cache& cache;
    Strings events;
    Watch watch;
};

} // namespace

TEST_CASE("A watch hears of its app's changes, invalidations and evictions, in order", "[events]") {
    Served service{"[Limits]\nAppEntries = 2"};
    Recorder all{service.cache};
    Recorder some{service.cache, "^b"};
    Cache writer = service.open();
    service.open("another").put("b", "not for us");
    writer.put("a", "v");
    writer.put("b", "v", {.tags = {"T/1"}});
    writer.put("c", "v");
    writer.invalidate("T/*");
    writer.remove("c");
    writer.clear();
    CHECK(all.until("cleared ") ==
          Strings{"changed a", "changed b", "evicted a", "changed c", "invalidated b", "removed c", "cleared "});
    CHECK(some.until("cleared ") == Strings{"changed b", "invalidated b", "cleared "});

    some.watch = {};
    writer.put("b", "v");
    CHECK(all.until("changed b").size() == 1);
    CHECK(some.events.empty());
    CHECK_FAILS(service.cache.watch([](const Event&) {}, "("), InvalidArgument, "regular expression");
}

TEST_CASE_METHOD(Served, "A watch comes back by itself, and says that it may have missed events", "[events]") {
    Recorder recorder{cache};
    for (int round = 0; round < 2; ++round) {
        kill_and_restart();
        CHECK(recorder.until("resync ") == Strings{"resync "});
        restart_bus();
        CHECK(recorder.until("resync ") == Strings{"resync "});
        open().rotate_token();
        CHECK(recorder.until("resync ") == Strings{"resync "});
        open().put("k", "v");
        CHECK(recorder.until("changed k") == Strings{"changed k"});
    }
}

TEST_CASE_METHOD(Served, "Asynchronous calls run in order, and answer inside a GLib main loop", "[events]") {
    GMainLoop* loop = g_main_loop_new(nullptr, FALSE);
    const auto dispatch = [](int, GIOCondition, void* data) -> gboolean {
        static_cast<Cache*>(data)->dispatch();
        return G_SOURCE_CONTINUE;
    };
    const guint source = g_unix_fd_add(cache.event_fd(), G_IO_IN, dispatch, &cache);

    Strings answers;
    const auto note = [&, main_thread = std::this_thread::get_id()](const std::string& answer) {
        answers.push_back(std::this_thread::get_id() == main_thread ? answer : "on the wrong thread");
    };
    // A frozen daemon shows that none of these waits for it.
    ::kill(daemon_pid(), SIGSTOP);
    cache.put_async("k", "v", [&](const Result<Info>& info) { note("put " + info.value().id); });
    cache.get_async("k", [&](const auto& object) { note("got " + text_of(object.value())); });
    cache.run_async([](Cache& same) { return same.list(); },
                    [&](const Result<Strings>& ids) { note("ls " + ids.value().at(0)); });
    cache.put_async("", "v", [&](const Result<Info>& info) { note(std::string{to_string(info.error().code())}); });
    cache.remove_async("k");
    cache.claim_async("k", [&](Result<Claim> claim) {
        cache.run_async([lease = std::get<Lease>(claim.value())](Cache&) mutable { lease.fill("filled"); },
                        [&](const auto&) { g_main_loop_quit(loop); });
    });
    ::kill(daemon_pid(), SIGCONT);
    g_main_loop_run(loop);
    g_source_remove(source);
    g_main_loop_unref(loop);

    CHECK(answers == Strings{"put k", "got v", "ls k", "InvalidArgument"});
    CHECK(text_of(cache.get("k")) == "filled");
}

TEST_CASE_METHOD(Served, "Destroying a cache finishes its writes, and does not wait for others' leases",
                 "[events]") {
    const Claim held = cache.claim("leased", {.timeout = 1h});
    {
        Cache brief = open();
        brief.claim_async("leased", [](const auto&) { FAIL("no callback runs without dispatch()"); });
        for (int i = 0; i < 50; ++i) brief.put_async(std::to_string(i), "v");
    }
    CHECK(cache.list().size() == 50);
}

TEST_CASE_METHOD(Served, "No callback runs after another has destroyed or replaced the cache", "[events]") {
    const bool replace = GENERATE(false, true);
    const bool from_glib = GENERATE(false, true);
    std::optional<Cache> brief = open();
    int calls = 0;
    const auto held = std::make_shared<int>();
    const auto end = [&, held](const auto&) {
        if (++calls > 1) return;
        brief->put_async("last", "v");
        if (replace) *brief = open();
        else brief.reset();
        CHECK(text_of(cache.get("last")) == "v");
    };
    const long holders = held.use_count();

    Watch watch;
    Watch marker;
    SECTION("of asynchronous calls") {
        brief->put_async("a", "v", end);
        brief->get_async("a", end);
        brief->put_async("done", "v");
        REQUIRE(eventually([&] { return cache.stat("done").has_value(); }));
    }
    SECTION("of a watch that outlives it") {
        watch = brief->watch(end);
        cache.put("a", "v");
        cache.put("b", "v");
        // The answer to this subscription comes behind both events.
        marker = brief->watch([](const Event&) {});
    }
    if (from_glib) {
        const auto dispatch = [](int, GIOCondition, void* data) -> gboolean {
            static_cast<Cache*>(data)->dispatch();
            return G_SOURCE_REMOVE;
        };
        g_unix_fd_add(brief->event_fd(), G_IO_IN, dispatch, &*brief);
        while (calls == 0) g_main_context_iteration(nullptr, TRUE);
    } else {
        CHECK(brief->dispatch() == 1);
    }
    CHECK(calls == 1);
    CHECK(held.use_count() == holders);
}

TEST_CASE_METHOD(Served, "A fetch's observer may destroy the cache", "[events]") {
    const WebServer web{[](const std::string&, const WebServer::Send& send) { send(WebServer::head(1) + "v"); }};
    std::optional<Cache> brief = open();
    int late = 0;
    brief->fetch_async(
        web.url(), [&](const auto&) { ++late; }, {},
        {.on_head = [&](const Response&) { brief.reset(); }, .on_data = [&](std::string_view) { ++late; }});
    while (brief) brief->dispatch(1s);
    CHECK(late == 0);
}
