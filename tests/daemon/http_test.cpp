#include "http/fetcher.hpp"
#include "support/rig.hpp"
#include "support/web_server.hpp"

namespace objectcache::testing {
namespace {

using namespace std::chrono_literals;

TEST_CASE("A response ages through sleep and reboots, and no clock change revives it", "[http]") {
    const WebServer server{[](const auto&, const auto& send) {
        send(WebServer::head(0, "Cache-Control: max-age=60\r\nAge: 10\r\n"));
    }};
    Rig rig;
    const auto fetch = [&] {
        device::Device device;
        cache::Service& cache = rig.service();
        transfer::PartialDownloads partials{
            rig.loop(), rig.store() + "/partial", cache.budget(), {cache.store(), cache.budget(), cache.writes()}};
        transfer::Engine engine{rig.loop(), device, cache.store(), partials, {}};
        http::Fetcher fetcher{rig.loop(), device, cache, engine};
        const auto answer = rig.await<http::Piece>([&](auto done) {
                                   fetcher.start(rig.app(), {"client", 1000}, 0, {server.url(), {}}, {}, done);
                               })
                                .answer.value();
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
