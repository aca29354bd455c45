#include "broadcast.hpp"

#include "carousel/datagrams.hpp"
#include "loopback.hpp"
#include "measure.hpp"
#include "plot.hpp"
#include "replacement/response_time.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <objectcache/cache.hpp>

#include <future>
#include <random>

namespace objectcache::bench {
namespace {

using namespace std::chrono_literals;
using broadcast::bucket_bytes;
using Clock = std::chrono::steady_clock;
using Words = std::vector<std::string>;

constexpr const char* broadcast_app = "bench";
// The paper's Table 1, at a rate that makes a cycle of about 40 ms.
constexpr std::size_t buckets = 128;
constexpr std::size_t cluster = 2;
constexpr double segments = 5;
constexpr double carousel_rate = 4 << 20;

struct BroadcastDevice {
    BroadcastDevice(const std::string& parent, int port, const std::string& credential,
                    const RuleOptions& rule = {})
        : service{"[Cache]\nMaxSize = 1G", parent} {
        if (!rule.empty()) cache.add_rule({"", rule});
        cache.set_server(fmt::format("http://127.0.0.1:{}", port), {.credential = credential});
        cache.sync();
    }

    /// Seconds
    double read(const std::string& id) {
        const auto start = Clock::now();
        require(cache.get(id).has_value(), "read an object");
        return seconds_since(start);
    }

    testing::PrivateService service;
    // Warm reads would reach the rule a second late, which is 40 steps here.
    Cache cache{broadcast_app, {.bus = service.address(), .token_dir = service.token_dir(), .warm_bytes = 0}};
};

struct BroadcastServer {
    BroadcastServer(const std::string& parent, Words flags) : server{parent, with_group(std::move(flags))} {}

    static Words with_group(Words flags) {
        if (!flags.empty())
            flags.insert(flags.end(), {"--broadcast", "239.255.84.70:8470", "--broadcast-interface", "127.0.0.1"});
        return flags;
    }

    std::string ask(const std::string& route, const std::string& body = {}) const {
        const base::Descriptor socket = connect_to(server.port());
        base::write_all(socket.get(),
                        fmt::format("{} HTTP/1.0\r\nAuthorization: Bearer {}\r\nContent-Length: {}\r\n\r\n{}",
                                    route, editor, body.size(), body),
                        "ask");
        std::string answer(65536, '\0');
        answer.resize(base::read_next(socket.get(), answer));
        require(answer.find(" 200 ") == 8, "ask the server");
        return answer;
    }
    void publish(const std::string& id, std::size_t size) {
        ask("PUT /v1/objects/" + id, testing::noise(size, ++seed));
    }

    [[nodiscard]] double metric(const std::string& name) const {
        const std::string text = ask("GET /metrics");
        return std::stod(text.substr(text.find("\nobjectcache_" + name) + 14 + name.size()));
    }

    /// Has the carousel asked for these again and again, as a crowd of devices would.
    [[nodiscard]] std::jthread keep_requesting(const Words& ids) const {
        std::string wants;
        for (const std::string& id : ids) wants += fmt::format(R"({}{{"id":"{}"}})", wants.empty() ? "" : ",", id);
        return std::jthread{[this, wants](const std::stop_token& stop) {
            for (; !stop.stop_requested(); std::this_thread::sleep_for(4ms))
                ask("POST /v1/broadcast", R"({"objects":[)" + wants + "]}");
        }};
    }

    testing::UpdateServer server;
    std::string editor = server.add_user("editor", broadcast_app, true);
    std::string user = server.add_user("user", broadcast_app);
    std::uint64_t seed = 0;
};

/// What the server sends until 20 devices have read the same 20 MiB, in this many objects.
void count_bytes(const std::string& parent, std::size_t objects) {
    std::vector<std::pair<double, double>> costs;
    for (const Words& flags : {Words{}, Words{"--broadcast-rate", "2M"}}) {
        BroadcastServer sender{parent, flags};
        Words ids;
        while (ids.size() < objects)
            sender.publish(ids.emplace_back(std::to_string(ids.size())), (std::size_t{20} << 20U) / objects);
        // Small objects are broadcast as they are published, to nobody.
        double before = -1;
        while (std::exchange(before, sender.metric("broadcast_bytes_total")) !=
               sender.metric("broadcast_bytes_total"))
            std::this_thread::sleep_for(1s);

        const ThrottledProxy link{sender.server.port(), 1e12};
        std::list<BroadcastDevice> devices;
        while (devices.size() < 20) devices.emplace_back(parent, link.port(), sender.user);
        const auto start = Clock::now();
        std::vector<std::future<void>> readers;
        for (BroadcastDevice& device : devices)
            readers.push_back(std::async(std::launch::async, [&] {
                const auto found = device.cache.get_many(ids);
                for (std::size_t i = 0; i < objects; ++i)
                    require(found[i] &&
                                found[i]->text() == testing::noise((std::size_t{20} << 20U) / objects, i + 1),
                            "get the same bytes");
            }));
        for (auto& reader : readers) reader.get();
        costs.emplace_back(static_cast<double>(link.bytes()) + sender.metric("broadcast_bytes_total") - before,
                           seconds_since(start));
    }
    const double share = costs[0].first / costs[1].first;
    fmt::print("  20 devices, 20 MiB in {:3}: HTTP {:.1f} MB in {:.1f} s; broadcast {:.1f} MB in {:.1f} s: "
               "1/{:.1f} (target 1/8: {})\n",
               objects, costs[0].first / 1e6, costs[0].second, costs[1].first / 1e6, costs[1].second, share,
               verdict(share >= 8));
}

/// A carousel that is kept full by a crowd's requests for 64 objects.
struct BusyBroadcastServer : BroadcastServer {
    BusyBroadcastServer(const std::string& parent, int patience)
        : BroadcastServer{parent,
                          {"--broadcast-rate", "4M", "--broadcast-buckets", std::to_string(buckets),
                           "--broadcast-patience", std::to_string(patience)}} {
        while (popular.size() < buckets / cluster)
            publish(popular.emplace_back("hot" + std::to_string(popular.size())), cluster * bucket_bytes);
        requests = keep_requesting(popular);
    }

    Words popular;
    std::jthread requests;
};

void compare_waits(const std::string& parent) {
    std::mt19937 random{1};
    for (const int patience : {1, 2, 4}) {
        BusyBroadcastServer sender{parent, std::max(patience, 2)};
        sender.publish("rare", cluster * bucket_bytes);
        BroadcastDevice device{parent, sender.server.port(), sender.user, {{"objectValidFor", "-1"}}};
        const auto start = Clock::now();
        const double cycles = sender.metric("broadcast_cycles_total");
        double waited = 0;
        constexpr int reads = 60;
        for (int i = 0; i < reads; ++i) {
            std::this_thread::sleep_for(std::chrono::microseconds{random() % 45'000});
            waited += device.read(patience == 1 ? sender.popular[random() % sender.popular.size()] : "rare");
        }
        const replacement::Cycle cycle{seconds_since(start) / (sender.metric("broadcast_cycles_total") - cycles),
                                       segments, cluster * broadcast::slot_bytes / carousel_rate};
        fmt::print("  P = 1/{}: a cycle takes {:.1f} ms; a read waits {:.1f} ms, by formula 4 {:.1f} ms\n",
                   patience, 1000 * cycle.length, 1000 * waited / reads, 1000 * cycle.read_time(1.0 / patience));
    }
}

/// Seconds until the device has the new version, or 0 if its rule does not want that.
double await_refresh(BroadcastDevice& device, const std::string& id, std::uint64_t size,
                     Clock::time_point published) {
    for (;; std::this_thread::sleep_for(2ms)) {
        const auto info = device.cache.stat(id);
        if (info && info->size == size) return seconds_since(published);
        const auto admission = device.cache.admission(id);
        if (!info && admission && !admission->keep) return 0;
        require(seconds_since(published) < 10, "refresh an object");
    }
}

/// Four devices, each with a rule of its own, see the same reads and updates. Returns their seconds.
std::vector<double> compare_rules(const std::string& parent, BroadcastServer& sender, unsigned percent_reads) {
    std::list<BroadcastDevice> devices;
    for (const RuleOptions& rule : std::vector<RuleOptions>{{{"level", "20"}},
                                                            {{"objectValidFor", "-1"}},
                                                            {{"admission", "counts"}},
                                                            {{"admission", "response-time"}}})
        devices.emplace_back(parent, sender.server.port(), sender.user, rule);
    const std::string id = "item" + std::to_string(percent_reads);
    std::size_t size = cluster * bucket_bytes;
    sender.publish(id, size);
    std::mt19937 random{percent_reads};
    std::vector<double> totals(devices.size());
    for (int step = 0; step < 100; ++step) {
        const bool reads = step == 0 || random() % 100 < percent_reads;
        std::this_thread::sleep_for(std::chrono::microseconds{random() % 45'000});
        if (!reads) sender.publish(id, --size);
        const auto published = Clock::now();
        std::vector<std::future<double>> costs;
        for (BroadcastDevice& device : devices) {
            // One that has no copy has nothing to keep current.
            const bool follows = costs.size() != 1;
            costs.push_back(std::async(std::launch::async, [&, follows] {
                return reads ? device.read(id) : follows ? await_refresh(device, id, size, published) : 0;
            }));
        }
        for (std::size_t i = 0; i < totals.size(); ++i) totals[i] += costs[i].get();
    }
    return totals;
}

} // namespace

void run_broadcast(const std::string& parent, const std::string& plot) {
    fmt::print("\nBroadcast\n");
    for (const std::size_t objects : {1U, 200U}) count_bytes(parent, objects);
    compare_waits(parent);

    BusyBroadcastServer sender{parent, 4};
    Panel panel{"Seconds of waiting for 100 reads and updates", {}};
    Words groups;
    for (const unsigned percent : {5U, 30U, 70U}) {
        const auto& totals = panel.groups.emplace_back(compare_rules(parent, sender, percent));
        groups.push_back(fmt::format("{}% reads", percent));
        fmt::print("  {:9}: always {:.2f} s, never {:.2f} s, Nr >= Nu {:.2f} s, response time {:.2f} s\n",
                   groups.back(), totals[0], totals[1], totals[2], totals[3]);
    }
    if (!plot.empty())
        testing::write_file(plot, bar_chart({panel}, groups, {"Always", "Never", "Nr ≥ Nu", "Response time"}));
}

} // namespace objectcache::bench
