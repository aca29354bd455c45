// A program written against the first release. It makes every call that takes or returns an extensible struct, and
// checks the struct's last field among others. Its calls must stay as they are.

#include "support/sandbox.hpp"
#include "support/web_server.hpp"

#include <fcntl.h>
#include <objectcache/admin.hpp>
#include <objectcache/cache.hpp>
#include <objectcache/model/proxy.hpp>
#include <objectcache/sql/connection.hpp>
#include <unistd.h>

#include <algorithm>
#include <iostream>

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

using Strings = std::vector<std::string>;

#define EXPECT(...) expect(static_cast<bool>(__VA_ARGS__), __LINE__, #__VA_ARGS__)

void expect(bool holds, int line, const char* condition) {
    if (!holds) throw std::runtime_error{"line " + std::to_string(line) + ": " + condition};
}

template <class Work>
bool fails_with(ErrorCode code, Work work) {
    try {
        work();
    } catch (const Error& error) {
        return error.code() == code;
    }
    return false;
}

struct Device : PrivateService {
    Cache cache{"old", {.bus = address(), .token_dir = token_dir(), .timeout = 2min}};
};

void objects(Device& device) {
    Cache& cache = device.cache;
    EXPECT(fails_with(ErrorCode::InvalidArgument, [] { Cache{"old", {.timeout = 0s}}; }));
    cache.add_rule({"^a$", {{"overwriteObjectDuplicates", "0"}}});
    const Info first = cache.put("a", "1", {.type = "text/plain", .ttl = 1h, .level = 30, .tags = {"T/1"}});
    EXPECT(first.id == "a" && first.type == "text/plain" && first.expires && first.tags == Strings{"T/1"});
    EXPECT(fails_with(ErrorCode::Conflict, [&] { cache.put("a", "2", {.if_version = 0}); }));
    for (int read = 0; read < 3; ++read) EXPECT(cache.get("a")->info().level == 30 && cache.get("a")->size() == 1);
    EXPECT(!cache.get("a", {.version = first.version + 9}));
    EXPECT(cache.get_many({"a", "none"}, {.version = first.version}).at(0)->info().tags == Strings{"T/1"});
    EXPECT(cache.pin("a").pinned && !cache.unpin("a").pinned);
    EXPECT(cache.stat("a")->version == first.version && !cache.stat("none"));
    EXPECT(cache.versions("a").at(0).type == "text/plain");

    const std::string path = device.folder() / "file";
    write_file(path, "four");
    EXPECT(cache.put_file("b", path, {.pin = true}).pinned);
    const int file = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
    EXPECT(cache.put_stream("c", file, {"text/csv"}, 2).size == 2);
    ::close(file);

    const std::vector<BatchPut> batch{{"d", "1", {.type = "d"}}, {"", "2"}, {"e", "3", {.tags = {"T/e"}}}};
    const auto outcomes = cache.put_many(batch);
    EXPECT(outcomes.at(0).value().type == "d" && outcomes.at(2).value().tags == Strings{"T/e"});
    EXPECT(outcomes.at(1).error().code() == ErrorCode::InvalidArgument);
    const Page<Info> page = cache.list_page("", {.after = "a", .limit = 3});
    EXPECT(page.items.size() == 3 && page.items[2].id == "d" && !page.next.empty());

    const auto options = cache.explain_rules("a");
    EXPECT(std::any_of(options.begin(), options.end(), [](const auto& option) { return option.pattern == "^a$"; }));
    EXPECT(cache.request_log().size() > 1 && cache.request_log().back().id == "e");
    const Status status = cache.status();
    EXPECT(status.apps.at(0).usage.objects == 5 && status.apps[0].levels.at(level::pinned).objects == 1);
    Admin admin{{.bus = device.address()}};
    admin.set_quota(::geteuid(), "old", 9'000'000);
    EXPECT(admin.status().apps.at(0).quota == 9'000'000U);
    EXPECT(admin.verify().objects == 5 && admin.verify().problems.empty());
    EXPECT(cache.clear({.keep_pinned = true}) == 4);
}

void leases(Cache& cache) {
    const auto compute = [] { return std::string{"v"}; };
    EXPECT(cache.get_or_compute("f", compute, {.type = "f"}, {.timeout = 1min}).info().type == "f");
    EXPECT(std::get<Lease>(cache.claim("g", {1min})).fill("v", {.type = "g"}).info().type == "g");
    const std::vector<BatchPut> also{{"i", "1"}, {"j", "2", {.tags = {"T/j"}}}};
    EXPECT(cache.acquire("h", {1min})->fill("v", {}, also).info().stored && cache.stat("j"));
    cache.begin_write({"T/j"}, {.possible_tags = {"U/1"}, .settle = 1s}).finish();
    EXPECT(!cache.stat("j"));
    EXPECT(fails_with(ErrorCode::InvalidArgument, [&] { (void)cache.begin_write({"T/j"}, {.settle = -1s}); }));
}

void callbacks(Cache& cache, const WebServer& web) {
    Strings heard;
    const auto hear = [&](const std::string& word) {
        return eventually([&] { return cache.dispatch(10ms), std::erase(heard, word) != 0; });
    };
    const Watch watch = cache.watch([&](const Event& event) { heard.push_back(event.version ? event.id : ""); });
    cache.put_async("k", "v", [&](Result<Info> info) { heard.push_back(info.value().type); }, {.type = "put"});
    cache.put_async("", "v", [&](Result<Info> info) { heard.emplace_back(to_string(info.error().code())); });
    cache.put_async("without a callback", "v");
    cache.get_async("k", [&](auto object) { heard.emplace_back(object.value() ? "hit" : "miss"); },
                    {.version = 999});
    cache.claim_async("l", [&](Result<Claim> claim) { heard.emplace_back(claim.ok() ? "claim" : ""); }, {1min});
    cache.run_async([](Cache& same) { return same.stat("k"); },
                    [&](auto info) { heard.push_back("ran " + info.value()->id); });
    cache.fetch_async(
        web.url("/async"),
        [&](auto response) { heard.emplace_back(response.value().body().info().pinned ? "pin" : ""); },
        {.pin = true}, {.on_data = [&](std::string_view piece) { heard.emplace_back(piece); }});
    for (const char* word : {"k", "put", "InvalidArgument", "miss", "claim", "ran k", "page", "pin"})
        EXPECT(hear(word));

    int heads = 0;
    const FetchObserver observer{.on_head = [&heads, own = 0](const Response&) mutable { heads = ++own; }};
    for (int round = 0; round < 3; ++round) {
        const Response response =
            cache.fetch(web.url(), {.headers = {{"Accept", "*/*"}}, .tags = {"W/1"}}, observer);
        EXPECT(response.body().info().http_status == 200 && response.body().info().tags == Strings{"W/1"});
    }
    EXPECT(heads == 3);
}

void hoarding(Cache& cache, const WebServer& web) {
    cache.follow_context("task", "a", {.connection = "Train"});
    cache.follow_context("task", "b", {.between = "08:00-17:30"});
    EXPECT(cache.contexts().size() == 2 && cache.contexts()[1].trigger.between == "08:00-17:30");
    const HoardSettings settings = cache.configure_hoard({.metered = true, .allowance = 1000});
    EXPECT(settings.metered == true && settings.allowance == 1000U);

    cache.set_context("task", "c");
    cache.hoard("task=c", {web.url("/1")}, {.tags = {"H/1"}});
    EXPECT(cache.await_hoard("task=c").ready && cache.stat(web.url("/1"))->tags == Strings{"H/1"});
    cache.replace_hoard("task=c", {web.url("/2")}, {.tags = {"H/2"}});
    EXPECT(cache.await_hoard("task=c").ready && cache.stat(web.url("/2"))->tags == Strings{"H/2"});

    std::string progress;
    const auto note = [&](const HoardStatus& status) {
        progress = status.sets.at(0).name;
        (void)cache.fetch(web.url("/release"));
    };
    const HoardStatus snapshot = cache.create_snapshot("trip", {web.url("/absent"), web.url("/held")}, {}, note);
    EXPECT(progress == "snapshot=trip" && snapshot.problem->code() == ErrorCode::NotFound);
    const HoardStatus all = cache.hoard_status();
    EXPECT(all.sets.at(0).problem && all.sets.at(1).name == "task=c" && all.prediction.allowance_left <= 1000);
    const auto members = cache.hoard_members("snapshot=trip");
    EXPECT(!members.at(0).problem.empty() && members.at(1).size == 4);
}

void syncing(Device& phone) {
    Cache& cache = phone.cache;
    UpdateServer server;
    Device laptop;
    const ServerOptions options{.credential = server.add_user("alice", "old")};
    laptop.cache.set_server(server.url(), options);
    for (const char* id : {"m", "n", "o"}) laptop.cache.put(id, "theirs");
    laptop.cache.sync();
    server.stop();

    cache.set_server(server.url(), options);
    EXPECT(cache.put("m", "mine", {.type = "text/plain"}).pending && cache.put("n", "mine too").pending);
    EXPECT(!cache.put("filled", "v", {.fill_only = true}).pending);
    EXPECT(cache.pending().size() == 2 && cache.pending()[1].size == 8);
    server.start();
    EXPECT(cache.sync().conflicts == 2 && cache.server_status().conflicts == 2);
    EXPECT(cache.conflicts().at(0).type == "text/plain" && cache.conflicts().at(1).time > Time{});
    cache.add_rule({"^o$", {{"admission", "counts"}}});
    cache.remove_locally("o");
    EXPECT(!cache.get("o", {.local_only = true}) && cache.get("o"));
    EXPECT(cache.admission("o")->reads > 0 && cache.admission("o")->keep && !cache.admission("m"));
}

void methods(Device& device) {
    using namespace objectcache::model;
    const Model model =
        Model::parse("<cachemodel><interface name='S'><method name='m' access='r'/></interface></cachemodel>");
    std::string report;
    const MethodCacheOptions options{
        .verify = true, .on_mismatch = [&](const Mismatch& found) { report = found.report; }, .lease = {1min}};
    const BusService service{
        device.cache, device.address(), "org.example.S", model, {.timeout = 1min, .cache = options}};
    for (const MethodCache& cache : {MethodCache{device.cache, "s", model, options}, service.cache()}) {
        for (const int answer : {1, 2}) cache.call({"S.m"}, [&] { return answer; });
        EXPECT(cache.statistics().mismatches == 1 && std::exchange(report, {}).find("S.m") != std::string::npos);
    }
}

void queries(Device& device) {
    const std::string path = device.folder() / "database";
    write_file(path, "");
    sql::Connection{device.cache, "sqlite:" + path}.execute("CREATE TABLE t AS SELECT 1 AS n");
    for (const std::uint64_t largest : {1U, 1000U}) {
        sql::Connection connection{device.cache, "sqlite:" + path, {.largest_result = largest}};
        EXPECT(connection.execute("SELECT n FROM t").columns().at(0).name == "n");
        EXPECT((connection.execute("SELECT n FROM t").source() == sql::ResultSource::Cache) == (largest > 1));
    }
}

} // namespace

int main() try {
    std::atomic<bool> released = false;
    const WebServer web{[&](const std::string& request, const WebServer::Send& send) {
        if (request.starts_with("GET /release")) released = true;
        if (request.starts_with("GET /held")) eventually([&] { return released.load(); });
        send(request.starts_with("GET /absent") ? "HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n"
                                                : WebServer::head(4) + "page");
    }};
    Device device;
    objects(device);
    leases(device.cache);
    callbacks(device.cache, web);
    hoarding(device.cache, web);
    methods(device);
    queries(device);
    syncing(device);
} catch (const std::exception& failure) {
    std::cerr << failure.what() << "\n";
    return 1;
}
