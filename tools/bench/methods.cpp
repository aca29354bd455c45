#include "methods.hpp"

#include "measure.hpp"
#include "subscriptions.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <systemd/sd-bus.h>

#include <random>

namespace objectcache::bench {
namespace {

using model::Value;

constexpr std::size_t calls = 2000;

Cache open(const testing::PrivateService& service) {
    return Cache{"bench", {.bus = service.address(), .token_dir = service.token_dir()}};
}

/// With sd-bus alone, so that none of the proxy's work counts as the service's.
void call_plainly(sd_bus* bus, const std::string& path) {
    sd_bus_message* reply = nullptr;
    require(sd_bus_call_method(bus, "org.example.Subscriptions", path.c_str(), "org.example.Subscription",
                               "GetSubscriberList", nullptr, &reply, "") >= 0,
            "call the service");
    sd_bus_message_unref(reply);
}

void time_hits(Timings& timings, const std::string& parent, int rounds) {
    const testing::PrivateService daemon{"[Cache]\nMaxSize = 1G", parent};
    const std::string log = daemon.folder() / "service.log";
    const testing::Process server{testing::built_program("subscription-service", {"--quiet", daemon.address()}),
                                  log};
    require(testing::eventually([&] { return testing::read_file(log).starts_with("ready"); }), "start the service");

    sd_bus* raw = nullptr;
    require(sd_bus_new(&raw) >= 0, "connect");
    const std::unique_ptr<sd_bus, decltype(&sd_bus_close_unref)> bus{raw, sd_bus_close_unref};
    require(sd_bus_set_address(raw, daemon.address().c_str()) >= 0 && sd_bus_set_bus_client(raw, 1) >= 0 &&
                sd_bus_start(raw) >= 0,
            "connect");

    Cache cache = open(daemon);
    const subscriptions::Service service{cache, daemon.address(), "org.example.Subscriptions"};
    const subscriptions::SubscriptionProxy magazine{service,
                                                    model::object_path("/org/example/Subscription", "Superman")};
    const subscriptions::SubscriberProxy person{service, "/org/example/Subscriber/dan"};
    const auto repeat = [&](const char* name, std::size_t count, const auto& work) {
        timings.time(name, count, [&] {
            for (std::size_t i = 0; i < count; ++i) work();
        });
    };
    const auto read = [&] { require(magazine.GetSubscriberList().size() == 2, "read the list"); };
    for (int round = 0; round < rounds; ++round) {
        repeat("write", 200, [&] { person.AddSubscription("Superman"); });
        timings.time("miss", 1, read);
        read();
        repeat("call", calls, [&] { call_plainly(raw, magazine.object_path()); });
        repeat("hit", 20 * calls, read);
    }
    require(service.cache().statistics().misses == static_cast<std::uint64_t>(rounds), "hit");
}

/// Results for pairs, each with a row and a column of its own.
class Grid {
public:
    Grid(const std::string& parent, std::size_t size) : daemon_{"[Cache]\nMaxSize = 1G", parent}, size_{size} {
        for (std::size_t i = 0; i < size; ++i) read(i);
    }

    /// Each drops one result, which is read again outside the timing.
    void time(Timings& timings, const std::string& name, const std::function<Value(std::size_t)>& element) {
        std::vector<std::size_t> chosen;
        for (std::size_t i = 0, first = random_(); i < 200; ++i)
            chosen.push_back((first % size_ + i * (size_ / 200)) % size_);
        timings.time(fmt::format("{} {}", name, size_), chosen.size(), [&] {
            for (const std::size_t i : chosen)
                require(methods_.invalidate("Cell", element(i)) == 1, "drop one result");
        });
        for (const std::size_t i : chosen) read(i);
    }

private:
    void read(std::size_t i) const {
        methods_.call({"Grid.at", {}, Value::list(i, i)}, [&] { return i; });
    }

    testing::PrivateService daemon_;
    std::size_t size_;
    Cache cache_ = open(daemon_);
    model::MethodCache methods_{cache_, "grid", model::Model::parse(R"x(<cachemodel><index name="Cell"/>
        <interface name="Grid"><method name="at" access="r"><param name="x"/><param name="y"/>
        <model index="Cell" ifun="($x$, $y$)"/></method></interface></cachemodel>)x")};
    std::mt19937 random_{1};
};

} // namespace

void run_methods(const std::string& parent, int rounds) {
    Timings timings;
    time_hits(timings, parent, rounds);
    const double speed_up = timings.ratio("call", "hit");
    fmt::print("\nMethod caching\n"
               "  a warm hit through the proxy   {:8.2f} µs; the D-Bus call {:.1f} µs: {:.1f} times faster (target "
               "30: {})\n"
               "  a miss; a write                {:8.0f} µs; {:.0f} µs\n",
               timings.median("hit"), timings.median("call"), speed_up, verdict(speed_up >= 30),
               timings.median("miss"), timings.median("write"));

    Grid few{parent, 1000};
    Grid many{parent, 100'000};
    const std::map<std::string, std::function<Value(std::size_t)>> elements{
        {"(x, y)", [](std::size_t i) { return Value::list(i, i); }},
        {"(x, all)", [](std::size_t i) { return Value::list(i, model::all()); }},
        {"(all, y)", [](std::size_t i) { return Value::list(model::all(), i); }}};
    for (const auto& [name, element] : elements) {
        for (int round = 0; round < rounds; ++round)
            for (Grid* grid : {&few, &many}) grid->time(timings, name, element);
        const double growth = timings.ratio(name + " 100000", name + " 1000");
        fmt::print(
            "  invalidating {:8} among 1,000 {:5.0f} µs; among 100,000 {:.0f} µs: {:.2f} times (target 2: {})\n",
            name, timings.median(name + " 1000"), timings.median(name + " 100000"), growth, verdict(growth <= 2));
    }
}

} // namespace objectcache::bench
