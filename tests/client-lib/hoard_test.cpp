#include "support/served.hpp"
#include "support/web_server.hpp"

using namespace objectcache;
using namespace objectcache::testing;

namespace {

struct Site : Served {
    WebServer web{[](const std::string& request, const WebServer::Send& send) {
        send(request.starts_with("GET /absent") ? "HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n"
                                                : WebServer::head(4) + "page");
    }};
    const std::string a = web.url("/a");
    const std::string b = web.url("/b");
};

} // namespace

TEST_CASE("A situation changes the level that a warm read shows", "[hoard]") {
    Site site;
    Cache& cache = site.cache;
    cache.put("note", "x");
    cache.set_context_level("shift", 35);
    cache.hoard("shift=night", {"note", site.a});
    for (int read = 0; read < 3; ++read) CHECK(cache.get("note")->info().level == 10);
    CHECK(cache.hoard_status("shift=night").sets.at(0).state == SetStatus::State::Inactive);

    cache.set_context("shift", "night");
    CHECK(cache.get("note")->info().level == 35);
    CHECK(cache.await_hoard("shift=night").ready);
    CHECK(cache.fetch(site.a).source() == Source::Cache);
    cache.follow_context("task", "commute", {.connection = "Train"});
    const auto situations = cache.contexts();
    REQUIRE(situations.size() == 2);
    CHECK((situations[0].trigger.connection == "Train" && !situations[0].holds));
    CHECK((situations[1].value == "night" && situations[1].cause == Situation::Cause::App));
    CHECK(cache.context_levels().at("shift") == 35);

    CHECK(cache.unhoard("shift=night", {"note", "other"}) == 1);
    CHECK(cache.get("note")->info().level == 10);
    CHECK(cache.clear_context("shift"));
    CHECK_FALSE(cache.clear_context("shift"));
}

TEST_CASE("A snapshot says what it lacks", "[hoard]") {
    Site site;
    const HoardStatus status = site.cache.create_snapshot("trip", {site.a, site.web.url("/absent")});
    CHECK_FALSE(status.ready);
    CHECK(status.problem->code() == ErrorCode::NotFound);
    const auto members = site.cache.hoard_members("snapshot=trip");
    CHECK((members.at(0).present && members.at(0).size == 4 && !members.at(1).present));
    CHECK(site.cache.create_snapshot("trip", {site.b}).ready);
    CHECK_FALSE(site.cache.stat(site.a)->pinned);
    CHECK(site.cache.remove_snapshot("trip"));
    CHECK_FALSE(site.cache.stat(site.b)->pinned);
}

TEST_CASE("Fetches that were warm still teach the predictor and prompt it", "[hoard]") {
    Site site;
    Cache& cache = site.cache;
    const auto browse = [&] {
        for (int round = 0; round < 3; ++round)
            for (const std::string& url : {site.a, site.b}) CHECK(cache.fetch(url).status() == 200);
    };
    browse();
    CHECK(cache.configure_hoard({.predict_fetches = true}).allowance == 32 * 1024 * 1024);
    browse();
    cache.remove(site.b);
    CHECK(cache.fetch(site.a).source() == Source::Cache);
    CHECK(eventually([&] { return cache.stat(site.b).has_value(); }));
}
