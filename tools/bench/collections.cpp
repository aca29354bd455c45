#include "collections.hpp"

#include "loopback.hpp"
#include "measure.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <objectcache/cache.hpp>

#include <algorithm>
#include <csignal>
#include <thread>
#include <utility>

namespace objectcache::bench {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr std::size_t note_count = 5000;
constexpr std::size_t creations = 1000;

struct NotesDevice {
    NotesDevice(const std::string& parent, bool replicates) : service{"[Cache]\nMaxSize = 1G", parent} {
        cache.add_rule({"^note\\.", {{"replicate", replicates ? "1" : "0"}}});
    }

    /// Waits for events, as an app would.
    void await_notes() {
        const Watch watch = cache.watch([](const Event&) {}, "^$");
        for (const auto start = Clock::now(); !cache.server_status().collections.complete; cache.dispatch(1s))
            require(seconds_since(start) < 120, "replicate the notes");
    }

    testing::PrivateService service;
    Cache cache{"bench", {.bus = service.address(), .token_dir = service.token_dir()}};
};

class CollectionsBench {
public:
    explicit CollectionsBench(const std::string& parent) : parent_{parent}, server_{parent} {
        NotesDevice writer{parent_, false};
        writer.cache.set_server(server_.url(), login_);
        for (std::size_t i = 0; i < note_count; ++i)
            writer.cache.put(fmt::format("note.{}", i), testing::noise(value_size, i));
        require(writer.cache.sync().failed == 0, "store the notes");
    }

    void time_new_devices(int rounds) {
        Timings timings;
        for (int round = 0; round < rounds; ++round) {
            for (const bool replicates : {round % 2 == 0, round % 2 != 0}) {
                NotesDevice device{parent_, replicates};
                timings.time(replicates ? "rule" : "sync", 1, [&] { fill(device, server_.url(), replicates); });
                require(device.cache.list().size() == note_count, "receive all notes");
            }
        }
        const double ratio = timings.ratio("rule", "sync");
        fmt::print("A new device had {} objects after {:.0f} ms by itself, and after {:.0f} ms with a manual sync: "
                   "{:.2f} times as long (target 1: {}).\n",
                   note_count, timings.median("rule") / 1000, timings.median("sync") / 1000, ratio,
                   verdict(ratio <= 1));
    }

    void count_restart(bool replicates) {
        const ThrottledProxy proxy{server_.port(), 1e12};
        NotesDevice device{parent_, replicates};
        fill(device, fmt::format("http://127.0.0.1:{}", proxy.port()), replicates);
        require(testing::eventually([&] { return device.cache.coherent(); }), "become coherent");
        device.service.stop_daemon(SIGTERM);
        const std::uint64_t sent_before = proxy.bytes_sent();
        const std::uint64_t received_before = proxy.bytes();
        device.service.start_daemon();
        require(testing::eventually([&] { return device.cache.coherent(); }), "become coherent again");
        std::this_thread::sleep_for(1s); // What follows in the background counts too.
        const std::uint64_t sent = proxy.bytes_sent() - sent_before;
        fmt::print("A restart with them, {} the rule, sent {} bytes{} and received {}.\n",
                   replicates ? "with" : "without", sent,
                   replicates ? fmt::format(" (target 10000: {})", verdict(sent <= 10'000)) : "",
                   proxy.bytes() - received_before);
    }

    void time_creations() {
        NotesDevice writer{parent_, true};
        NotesDevice reader{parent_, true};
        for (NotesDevice* device : {&writer, &reader}) fill(*device, server_.url(), true);
        std::string id;
        bool announced = false;
        const Watch watch = reader.cache.watch(
            [&](const Event& event) { announced |= event.kind == Event::Kind::Changed && event.id == id; });
        std::vector<double> times;
        for (std::size_t i = 0; i < creations; ++i) {
            id = fmt::format("note.new.{}", i);
            const std::string value = testing::noise(value_size, i);
            const auto start = Clock::now();
            writer.cache.put(id, value);
            while (!std::exchange(announced, false)) {
                require(seconds_since(start) < 30, "hear of a creation");
                reader.cache.dispatch(1s);
            }
            const auto note = reader.cache.get(id, {.local_only = true});
            times.push_back(1000 * seconds_since(start));
            require(note && note->text() == value, "read the other device's note");
        }
        std::sort(times.begin(), times.end());
        const double p99 = times.at(creations * 99 / 100);
        fmt::print("An object created on one device was read on another after {:.1f} ms; p99 {:.1f} ms (target 50: "
                   "{}).\n",
                   times.at(creations / 2), p99, verdict(p99 <= 50));
    }

private:
    void fill(NotesDevice& device, const std::string& url, bool replicates) const {
        device.cache.set_server(url, login_);
        if (replicates) device.await_notes();
        else device.cache.sync();
    }

    std::string parent_;
    testing::UpdateServer server_;
    ServerOptions login_{.credential = server_.add_user("alice", "bench")};
};

} // namespace

void run_collections(const std::string& parent, int rounds) {
    CollectionsBench bench{parent};
    bench.time_new_devices(rounds);
    bench.count_restart(true);
    bench.count_restart(false);
    bench.time_creations();
}

} // namespace objectcache::bench
