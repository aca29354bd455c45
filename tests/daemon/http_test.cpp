#include "http/fetcher.hpp"
#include "support/rig.hpp"
#include "support/web_server.hpp"

namespace objectcache::testing {
namespace {

using namespace std::chrono_literals;

http::Piece fetch_in(Rig& rig, const std::string& url, const FetchOptions& options = {}) {
    device::Device device;
    cache::Service& cache = rig.service();
    transfer::PartialDownloads partials{
        rig.loop(), rig.store() + "/partial", cache.budget(), {cache.store(), cache.budget(), cache.writes()}};
    transfer::Engine engine{rig.loop(), device, cache.store(), partials, {}};
    http::Fetcher fetcher{rig.loop(), device, cache, engine};
    return rig.await<http::Piece>([&](auto done) {
        fetcher.start(rig.app(), {"client", 1000}, 0, {url, options}, {}, done);
    });
}

TEST_CASE("What looks like a captive portal is believed once it has lasted a day", "[http]") {
    const bool redirects = GENERATE(false, true);
    std::atomic<bool> changed = false;
    const WebServer server{[&](const std::string& request, const auto& send) {
        const std::string stale = "Cache-Control: max-age=0\r\n";
        if (!changed) send(WebServer::head(3, stale + "Content-Type: image/png\r\n") + "old");
        else if (redirects && request.starts_with("GET /a "))
            send("HTTP/1.1 302 Found\r\nLocation: /b\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
        else send(WebServer::head(3, stale + "Content-Type: text/html\r\n") + "new");
    }};
    Rig rig;
    fetch_in(rig, server.url("/a"), {.pin = true});
    changed = true;
    for (const auto& [wait, kept] : {std::pair{0h, "old"}, {23h, "old"}, {2h, "new"}}) {
        rig.clock.pass(wait);
        CHECK(fetch_in(rig, server.url("/a")).bytes == "new");
        CHECK(fetch_in(rig, server.url("/a"), {.mode = CacheMode::OnlyIfCached}).bytes == kept);
    }
}

TEST_CASE("A response ages through sleep and reboots, and no clock change revives it", "[http]") {
    const WebServer server{[](const auto&, const auto& send) {
        send(WebServer::head(0, "Cache-Control: max-age=60\r\nAge: 10\r\n"));
    }};
    Rig rig;
    const auto fetch = [&] {
        const auto answer = fetch_in(rig, server.url()).answer.value();
        return std::string{to_string(answer.source)} + " " +
               protocol::find_header(answer.head.headers, "Age").value();
    };
    const auto restart = [&](Duration off) {
        rig.stop();
        rig.clock.reboot(off);
        rig.start();
    };
    CHECK(fetch() == "network 10");
    rig.clock.pass(20s);
    CHECK(fetch() == "cache 30");
    restart(10s);
    CHECK(fetch() == "cache 50");
    rig.clock.set_by(-24h * 365);
    rig.clock.pass(11s);
    CHECK(fetch() == "network 10");
    restart(2h);
    CHECK(fetch() == "network 10");
}

} // namespace
} // namespace objectcache::testing
