#include "algebra.hpp"
#include "random_service.hpp"
#include "support/served.hpp"

#include <future>

using namespace objectcache;
using namespace objectcache::model;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

constexpr const char* shop_model = R"x(<cachemodel><index name="Item"/><index name="Shelf"/>
<interface name="Shop">
  <method name="price" access="r"><param name="id"/><model index="Item" ifun="$id$"/></method>
  <method name="label" access="r"><param name="item"/><model index="Item" ifun="$item$.id"/></method>
  <method name="stock" access="r" compare="unordered">
    <param name="shelf"/><param name="id"/><model index="Shelf" ifun="($shelf$, $id$)"/></method>
  <method name="echo" access="r"/>
  <method name="news" access="r" lifetime="2h"/>
  <method name="time" access="r" cacheable="false"/>
  <method name="change" access="w"><param name="item"/><model index="Item" ifun="$item$.id"/></method>
  <method name="sell" access="w"><model index="Item" ifun="$result$"/></method>
</interface></cachemodel>)x";

Call price(int id) {
    return {"Shop.price", {}, {{"id", id}}};
}

Call change(int id) {
    return {"Shop.change", {}, {{"item", {{"id", id}}}}};
}

struct Shop : Served {
    [[nodiscard]] MethodCache methods(Cache& through, MethodCacheOptions options = {}) {
        options.on_problem = [this](const std::string& problem) { problems.push_back(problem); };
        return {through, "shop", Model::parse(shop_model), std::move(options)};
    }

    /// Makes the call, and says whether the service was spared.
    static bool hits(const MethodCache& through, const Call& call) {
        bool asked = false;
        through.call(call, [&] { asked = true; });
        return !asked;
    }
    bool hits(const Call& call) { return hits(shop, call); }

    void read_prices() {
        for (const int id : {1, 2}) hits(price(id));
    }

    Strings problems;
    MethodCache shop = methods(cache);
};

} // namespace

TEST_CASE_METHOD(Shop, "A write in one process drops exactly what it touches in another", "[methods]") {
    Cache other = open();
    const MethodCache elsewhere = methods(other);
    CHECK(shop.call(price(1), [] { return 10; }) == 10);
    CHECK(elsewhere.call(price(1), [] { return 11; }) == 10);
    read_prices();
    CHECK(!hits(elsewhere, change(1)));
    CHECK(hits(price(2)));
    CHECK(shop.call(price(1), [] { return 12; }) == 12);
    CHECK(shop.statistics().hits == 2);
    CHECK(shop.statistics().misses == 3);
    CHECK(elsewhere.statistics().writes == 1);
    CHECK(problems.empty());
}

TEST_CASE_METHOD(Shop, "Calls share a result only if method, receiver and arguments are equal", "[methods]") {
    std::vector<Call> calls{
        {"Shop.news"}, {"Shop.echo", "a", "bc"}, {"Shop.echo", "ab", "c"}, {"Shop.echo", 1, {}}};
    for (const Value& args :
         {Value(), Value(1), Value("1"), Value(1.5), Value(true), Value::list(), Value::list(1, 2), Value::list(12),
          Value::list("1,2"), Value(std::string{"\xff"}), Value(std::string{"\xfe"}), Value(std::string{"a\0b", 3}),
          Value(std::string{"a\0c", 3}), Value(std::string(20000, 'x')), Value(std::string(20001, 'x'))})
        calls.push_back({"Shop.echo", {}, args});
    for (const Call& call : calls) CHECK(!hits(call));
    for (const Call& call : calls) CHECK(hits(call));

    CHECK(!hits({"Shop.echo", {}, Json::parse(R"({"a": 1, "b": 2})")}));
    CHECK(hits({"Shop.echo", {}, {{"b", 2U}, {"a", 1L}}}));
    CHECK(!hits(MethodCache{cache, "another shop", Model::parse(shop_model)}, calls[0]));
}

TEST_CASE_METHOD(Shop, "Any callable can be wrapped, and its result comes back as it was", "[methods]") {
    using Odd = std::tuple<std::pair<std::string, int>, std::pair<std::string, double>>;
    int asked = 0;
    const auto odd = shop.wrap("Shop.price", [&](int id) { return ++asked, Odd{{"\xff", id}, {"b", INFINITY}}; });
    const auto set = shop.wrap("Shop.change", [](const Json& /*item*/) {});
    CHECK(odd(1) == Odd{{"\xff", 1}, {"b", INFINITY}});
    CHECK(odd(1) == odd(1));
    set(Json{{"id", 2}});
    odd(1);
    CHECK(asked == 1);
    set(Json{{"id", 1}});
    odd(1);
    CHECK(asked == 2);
    CHECK_FAILS(shop.call({"Shop.price", {}, Value::list(1)}, [] { return 0; }), InvalidArgument, "expected type");
}

TEST_CASE_METHOD(Shop, "Omitted methods and uncacheable ones always reach the service", "[methods]") {
    read_prices();
    for (const char* method : {"Shop.time", "Shop.time", "Shop.unknown", "Shop.unknown"}) CHECK(!hits({method}));
    CHECK(shop.statistics().writes == 2);
    CHECK(problems.at(0) == "the model omits 'Shop.unknown', so it has invalidated nothing");
    CHECK(hits(price(1)));
}

TEST_CASE_METHOD(Shop, "A lifetime becomes the object's", "[methods]") {
    hits({"Shop.news"});
    const Info info = cache.list_page("Shop.news").items.at(0);
    CHECK(std::chrono::round<std::chrono::minutes>(info.expires.value() - info.modified) == 2h);
}

TEST_CASE_METHOD(Shop, "Errors are not cached", "[methods]") {
    CHECK_THROWS_AS(shop.call(price(1), []() -> int { throw std::range_error{"down"}; }), std::range_error);
    CHECK(!hits(price(1)));
    CHECK(hits(price(1)));
}

TEST_CASE_METHOD(Shop, "A write that is refused invalidates, and one that times out bars until it settles",
                 "[methods]") {
    read_prices();
    CHECK_THROWS_AS(shop.call(change(1), [] { throw ServiceError{"Denied", "no"}; }), ServiceError);
    CHECK(!hits(price(1)));
    CHECK(hits(price(1)));

    CHECK_THROWS_AS(methods(cache, {.settle = 1h}).call(change(1), [] { throw std::runtime_error{"timeout"}; }),
                    std::runtime_error);
    CHECK(!hits(price(1)));
    CHECK(!hits(price(1)));
    CHECK(hits(price(2)));
    CHECK_THROWS(methods(cache, {.settle = 20ms}).call(change(2), [] { throw 1; }));
    CHECK(!hits(price(2)));
    CHECK(eventually([&] { return hits(price(2)); }));
}

TEST_CASE_METHOD(Shop, "What is read while a write is under way is not kept", "[methods]") {
    SECTION("a read inside a write") {
        shop.call(change(1), [&] { CHECK(!hits(price(1))); });
    }
    SECTION("a write inside a read") {
        shop.call(price(1), [&] { hits(change(1)); });
    }
    CHECK(!hits(price(1)));
}

TEST_CASE_METHOD(Shop, "A write that needs its result is exact, unless it has none", "[methods]") {
    read_prices();
    shop.call({"Shop.sell"}, [] { return 1; });
    CHECK(hits(price(2)));
    CHECK(!hits(price(1)));
    CHECK_THROWS(shop.call({"Shop.sell"}, []() -> int { throw ServiceError{"Failed", "half-way"}; }));
    CHECK(!hits(price(2)));
}

TEST_CASE_METHOD(Shop, "A failing function keeps a read out, and makes a write drop its whole index", "[methods]") {
    const Call stock{"Shop.stock", {}, Value::list(1, 2)};
    for (int i = 0; i < 2; ++i) CHECK(!hits({"Shop.label", {}, {{"item", 5}}}));
    CHECK(!hits({"Shop.stock", {}, Value::list(1)}));
    read_prices();
    hits(stock);
    hits({"Shop.change", {}, {{"item", {{"ID", 1}}}}});
    CHECK(!hits(price(2)));
    CHECK(hits(stock));
    REQUIRE(problems.size() == 4);
    CHECK(problems[3] == "all of the index 'Item' was invalidated: '$item$.id' fails for 'Shop.change': the object "
                         "has no field 'id'");
}

TEST_CASE_METHOD(Shop, "Programmed invalidation takes an index and an element", "[methods]") {
    const auto fill = [&] {
        for (int i = 0; i < 6; ++i) hits({"Shop.stock", {}, Value::list(i / 3, i % 3)});
        read_prices();
    };
    fill();
    CHECK(shop.invalidate("Shelf", {0, 1}) == 1);
    CHECK(shop.invalidate("Shelf", {all(), 2}) == 2);
    CHECK(shop.invalidate("Shelf", {1, all()}) == 2);
    CHECK(shop.invalidate("Item", 2) == 1);
    CHECK(cache.invalidate("Item/1") == 1);
    fill();
    CHECK(cache.invalidate("Shelf/*/2") == 2);
    CHECK(shop.invalidate("Shelf") == 4);
    cache.put("mine", "kept");
    CHECK(shop.invalidate_all() == 2);
    CHECK(cache.list() == Strings{"mine"});
    CHECK_FAILS(shop.invalidate("Items", 1), InvalidArgument, "no index 'Items'");
}

TEST_CASE_METHOD(Shop, "Many readers of one miss ask the service once", "[methods]") {
    std::atomic<int> asked = 0;
    const auto ask = [&] {
        eventually([&] { return open().status().apps.at(0).misses >= 6; });
        return ++asked;
    };
    std::vector<std::future<int>> readers;
    while (readers.size() < 6)
        readers.push_back(std::async(std::launch::async, [&] { return shop.call(price(1), ask); }));
    for (auto& reader : readers) CHECK(reader.get() == 1);
}

TEST_CASE_METHOD(Shop, "Without a daemon, reads ask the service and writes are not made", "[methods]") {
    read_prices();
    stop_daemon(SIGKILL);
    CHECK(!hits(price(1)));
    bool made = false;
    CHECK_FAILS(shop.call(change(1), [&] { made = true; }), Offline, "'Shop.change' was not called");
    CHECK(!made);
    start_daemon();
    CHECK(hits(price(1)));

    shop.call({"Shop.sell"}, [&] { return stop_daemon(SIGKILL), 1; });
    start_daemon();
    CHECK(!hits(price(1)));
}

TEST_CASE_METHOD(Shop, "Verify mode reports a wrong hit with the writes since", "[methods]") {
    std::vector<Mismatch> found;
    Cache other = open();
    const MethodCacheOptions options{.verify = true, .on_mismatch = [&](const Mismatch& m) { found.push_back(m); }};
    const MethodCache checked = methods(cache, options);
    hits(checked, change(7));
    CHECK(checked.call(price(1), [] { return 10; }) == 10);
    CHECK(checked.call(price(1), [] { return 10; }) == 10);
    hits(methods(other, options), change(8));
    hits(checked, {"Shop.discount", {}, Value::list("\x1b[2J")});
    CHECK(found.empty());

    CHECK(checked.call(price(1), [] { return 9; }) == 9);
    REQUIRE(found.size() == 1);
    CHECK(found[0].cached.as<int>() == 10);
    CHECK(found[0].actual.as<int>() == 9);
    REQUIRE(found[0].writes_since.size() == 2);
    CHECK(found[0].writes_since[0].args.cbor() == change(8).args.cbor());
    CHECK(found[0].report.find(R"({"method": "Shop.price", "this": null, "args": {"id":1}})") != std::string::npos);
    CHECK(found[0].report.ends_with(R"({"method": "Shop.discount", "this": null, "args": ["\u001b[2J"]})"));
    CHECK(shop.call(price(1), [] { return 9; }) == 9);

    // Neither a write in between that the model knows of, nor what the comparison allows, is a mismatch.
    checked.call(price(1), [&] { return hits(change(1)), 8; });
    for (const auto& order : {Strings{"a", "b"}, Strings{"b", "a"}})
        checked.call({"Shop.stock", {}, Value::list(1, 1)}, [&] { return order; });
    CHECK(checked.statistics().mismatches == 1);
}

TEST_CASE_METHOD(Served, "A model can name a comparison of the app's own", "[methods]") {
    const Model model = Model::parse(
        "<cachemodel><interface name='S'><method name='m' access='r' compare='near'/></interface></cachemodel>");
    MethodCacheOptions options{.verify = true, .on_mismatch = [](const Mismatch&) {}};
    CHECK_FAILS((MethodCache{cache, "s", model, options}), InvalidArgument, "the comparison 'near'");
    options.comparisons["near"] = [](const Value& a, const Value& b) {
        return std::abs(a.as<int>() - b.as<int>()) < 5;
    };
    const MethodCache checked{cache, "s", model, options};
    for (const int answer : {1, 3, 9}) checked.call({"S.m"}, [&] { return answer; });
    CHECK(checked.statistics().mismatches == 1);
}

TEST_CASE_METHOD(Shop, "With an update server, a write drops results on the user's other device", "[methods]") {
    UpdateServer server;
    Served laptop;
    const std::string credential = server.add_user("alice", "test");
    for (Cache* each : {&cache, &laptop.cache}) each->set_server(server.url(), {.credential = credential});
    REQUIRE(eventually([&] { return cache.coherent() && laptop.cache.coherent(); }));
    const MethodCache there = methods(laptop.cache);
    for (const int id : {1, 2, 3, 4}) hits(there, price(id));

    hits(change(1));
    shop.invalidate("Item", 2);
    CHECK_THROWS(shop.call(change(3), [] { throw std::runtime_error{"timeout"}; }));
    CHECK(eventually([&] { return laptop.cache.list().size() == 1; }));
    CHECK(hits(there, price(4)));
    CHECK(laptop.cache.pending().empty());
}

TEST_CASE_METHOD(Served, "For random services and correct models, cached results equal uncached ones",
                 "[methods]") {
    Cache other = open();
    std::uint64_t hits = 0;
    for (unsigned seed = 1; seed <= 24; ++seed) {
        RandomService service{seed};
        RandomService twin = service;
        Definition definition = read_model(service.correct_model());
        if (seed % 4 != 3)
            definition = unite(static_cast<Union>(seed % 4), definition, read_model(service.correct_model()));
        if (seed % 3 == 0) definition = normalize(clean(definition));
        const Model model = Model::parse(to_xml(definition));
        const std::array caches{MethodCache{cache, std::to_string(seed), model},
                                MethodCache{other, std::to_string(seed), model}};

        std::vector<Call> calls;
        while (calls.size() < 14) calls.push_back(service.any_call());
        for (int step = 0; step < 200; ++step) {
            const Call& call = calls.at(static_cast<std::size_t>(service.pick(14)));
            if (!service.is_read(call.method) && service.pick(3) != 0) continue;
            INFO("seed " << seed << ", step " << step);
            REQUIRE(caches.at(static_cast<std::size_t>(step % 2)).call(call, [&] {
                return service.perform(call);
            }) == twin.perform(call));
        }
        hits += caches[0].statistics().hits + caches[1].statistics().hits;
    }
    CHECK(hits > 500);
}
