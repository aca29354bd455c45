#include "support/served.hpp"
#include "support/web_server.hpp"

#include <future>

namespace objectcache::testing {
namespace {

using namespace std::chrono_literals;
using Send = WebServer::Send;

/// Answers with the request's first line, and so with its path.
void echo(const std::string& request, const Send& send) {
    const std::string line = request.substr(0, request.find(" HTTP"));
    send(WebServer::head(line.size()) + line);
}

TEST_CASE_METHOD(Served, "A fresh response is a warm read until it is dropped", "[fetch]") {
    const WebServer server{echo};
    const Response first = cache.fetch(server.url("/a"));
    CHECK(first.source() == Source::Network);
    CHECK(first.status_line() == "HTTP/1.1 200 OK");
    CHECK(first.body().info().id == server.url("/a"));

    ::kill(daemon_pid(), SIGSTOP);
    const Response warm = cache.fetch(server.url("/a"));
    ::kill(daemon_pid(), SIGCONT);
    CHECK(warm.text() == "GET /a");
    CHECK(warm.source() == Source::Cache);
    CHECK(warm.header("cache-status").value().starts_with("ObjectCache; hit; ttl=35"));
    CHECK(warm.header("Age"));
    CHECK(!warm.header("Connection"));
    CHECK(cache.status().apps.at(0).hits == 1);

    CHECK(cache.fetch(server.url("/a"), {.headers = {{"Range", "bytes=0-2"}}}).text() == "GET");
    CHECK(cache.fetch(server.url("/a"), {.pin = true}).body().info().pinned);
    CHECK(server.requests() == 1);
    open().remove(server.url("/a"));
    CHECK(cache.fetch(server.url("/a")).source() == Source::Network);
}

TEST_CASE_METHOD(Served, "A response that needs validation is never warm", "[fetch]") {
    const WebServer server{
        [](const auto&, const Send& send) { send(WebServer::head(0, "Cache-Control: no-cache\r\n")); }};
    for (int i = 0; i < 3; ++i) CHECK(cache.fetch(server.url()).source() == Source::Network);
}

TEST_CASE_METHOD(Served, "A large body is whole, whether it is stored or passes through", "[fetch]") {
    const std::string body = noise(20'000'000, 1);
    const WebServer server{
        [&](const auto&, const Send& send) { send(WebServer::head(body.size())) && send(body); }};
    for (const CacheMode mode : {CacheMode::NoStore, CacheMode::Default, CacheMode::Default}) {
        const Response response = cache.fetch(server.url(), {.mode = mode});
        CHECK((response.text() == body));
        CHECK(response.body().info().stored == (mode == CacheMode::Default));
    }
    CHECK((cache.fetch(server.url(), {.headers = {{"Range", "bytes=0-9999999"}}}).text() ==
           body.substr(0, 10'000'000)));
    CHECK(server.requests() == 2);
}

TEST_CASE_METHOD(Served, "A body streams with progress, beyond the call timeout, until it is stopped", "[fetch]") {
    std::promise<void> gate;
    const WebServer server{[&, opened = gate.get_future().share()](const auto&, const Send& send) {
        send(WebServer::head(6) + "abc");
        opened.wait();
        send("def");
    }};
    CacheOptions hasty = options();
    hasty.timeout = 2s;
    std::stop_source stop;
    std::string seen;
    std::promise<void> arrived;
    auto fetching = std::async(std::launch::async, [&] {
        const FetchObserver observer{
            .on_head = [&](const Response& head) { seen += std::to_string(head.status()); },
            .on_data = [&](std::string_view piece) { seen += piece; },
            .on_progress =
                [&](std::uint64_t done, std::optional<std::uint64_t> total) {
                    if (done == 3 && total == 6U) arrived.set_value();
                },
            .stop = stop.get_token()};
        return failure_of([&] { return Cache{"test", hasty}.fetch(server.url(), {}, observer); });
    });
    arrived.get_future().wait();
    CHECK(fetching.wait_for(2500ms) == std::future_status::timeout);
    stop.request_stop();
    CHECK(fetching.get() == "Failed: the fetch was cancelled");
    CHECK(seen == "200abc");
    gate.set_value();
    CHECK_FAILS(cache.fetch(server.url(), {}, {.stop = stop.get_token()}), Failed, "cancelled");
    CHECK(cache.fetch(server.url()).text() == "abcdef");
}

TEST_CASE_METHOD(Served, "Asynchronous fetches run side by side, and call back inside dispatch", "[fetch]") {
    std::promise<void> gate;
    const WebServer server{[&, opened = gate.get_future().share()](const std::string& request, const Send& send) {
        if (request.starts_with("GET /slow")) opened.wait();
        echo(request, send);
    }};
    std::map<std::string, std::string> bodies;
    const auto own_thread = std::this_thread::get_id();
    const auto begin = [&](const std::string& path) {
        cache.fetch_async(server.url(path),
                          [&, path](const Result<Response>& outcome) { bodies[path] += outcome.ok() ? "." : "!"; },
                          {}, {.on_data = [&, path](std::string_view piece) {
                              bodies[path] += std::this_thread::get_id() == own_thread ? piece : "elsewhere";
                          }});
    };
    begin("/slow");
    for (int i = 0; i < 200; ++i) begin("/" + std::to_string(i));
    const auto finished = [&](long count) {
        while (cache.dispatch(20ms) != 0) {
        }
        return std::count_if(bodies.begin(), bodies.end(),
                             [](const auto& each) { return each.second == "GET " + each.first + "."; }) == count;
    };
    CHECK(eventually([&] { return finished(200); }));
    gate.set_value();
    CHECK(eventually([&] { return finished(201); }));
}

TEST_CASE_METHOD(Served, "A cache can be destroyed while its fetches wait", "[fetch]") {
    std::promise<void> gate;
    const WebServer server{[opened = gate.get_future().share()](const auto&, const Send& send) {
        send(WebServer::head(2) + "a");
        opened.wait();
    }};
    bool called = false;
    {
        Cache doomed = open();
        doomed.fetch_async(server.url("/a"), [&](const auto&) { called = true; });
        doomed.fetch_async(server.url("/b"), {}, {}, {.on_head = [&](const auto&) { called = true; }});
        CHECK(eventually([&] { return server.requests() == 2; }));
    }
    gate.set_value();
    CHECK(!called);
}

} // namespace
} // namespace objectcache::testing
