#include "sync.hpp"

#include "loopback.hpp"
#include "measure.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <objectcache/cache.hpp>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <deque>
#include <thread>

namespace objectcache::bench {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr std::size_t edits = 1000;
constexpr std::size_t waiting_changes = 10'000;
constexpr std::size_t idle_devices = 5000;
constexpr std::size_t devices_per_user = 100;
constexpr std::size_t holdings_per_device = 20;

double processor_seconds(pid_t process) {
    clockid_t clock{};
    timespec used{};
    require(::clock_getcpuclockid(process, &clock) == 0 && ::clock_gettime(clock, &used) == 0, "read a clock");
    return static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
}

struct SyncDevice {
    SyncDevice(const std::string& parent, const std::string& url, const std::string& credential)
        : service{"[Cache]\nMaxSize = 1G", parent} {
        cache.set_server(url, {.credential = credential});
        cache.sync();
    }

    testing::PrivateService service;
    Cache cache{"bench", {.bus = service.address(), .token_dir = service.token_dir()}};
};

/// A connection that speaks as a device does, since a machine cannot run thousands of daemons.
class HttpConnection {
public:
    HttpConnection(int port, std::string credential)
        : socket_{connect_to(port)}, credential_{std::move(credential)} {}

    void ask(std::string_view line, std::string_view body) const {
        const std::string request =
            fmt::format("{} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer {}\r\nContent-Length: {}\r\n\r\n{}",
                        line, credential_, body.size(), body);
        require(::send(socket_.get(), request.data(), request.size(), MSG_NOSIGNAL) == std::ssize(request), "ask");
    }

    void await(std::string_view text) const {
        std::array<char, 4096> buffer{};
        for (std::string answer; answer.find(text) == std::string::npos;) {
            const ssize_t count = ::read(socket_.get(), buffer.data(), buffer.size());
            require(count > 0 && answer.find("\"error\"") == std::string::npos, "act as a device");
            answer.append(buffer.data(), static_cast<std::size_t>(count));
        }
    }

private:
    base::Descriptor socket_;
    std::string credential_;
};

void time_invalidations(Cache& writer, Cache& reader) {
    std::vector<double> times;
    writer.put("shared", "first");
    writer.sync();
    for (std::size_t i = 0; i < edits; ++i) {
        require(reader.get("shared").has_value(), "read the other device's edit");
        const std::string value = testing::noise(value_size, i);
        const auto start = Clock::now();
        writer.put("shared", value);
        while (reader.get("shared", {.local_only = true})) {
            require(seconds_since(start) < 30, "see an invalidation");
            std::this_thread::sleep_for(50us);
        }
        times.push_back(1000 * seconds_since(start));
    }
    std::sort(times.begin(), times.end());
    const double p99 = times.at(edits * 99 / 100);
    fmt::print("A put on one device ended reads on another after {:.1f} ms; p99 {:.1f} ms (target 50: {}).\n",
               times.at(edits / 2), p99, verdict(p99 <= 50));
}

void time_draining(testing::UpdateServer& server, Cache& cache) {
    server.stop();
    auto start = Clock::now();
    for (std::size_t i = 0; i < waiting_changes; ++i)
        cache.put(fmt::format("offline.{}", i), testing::noise(value_size, i));
    fmt::print("An offline put, on disk before it returns, took {:.2f} ms.\n",
               1000 * seconds_since(start) / waiting_changes);
    require(cache.server_status().pending == waiting_changes, "fill the outbox");

    server.start();
    start = Clock::now();
    require(cache.sync().failed == 0, "send all changes");
    const double rate = waiting_changes / seconds_since(start);
    require(cache.server_status().pending == 0, "drain the outbox");
    fmt::print("{} waiting changes drained at {:.0f} a second (target 2000: {}).\n", waiting_changes, rate,
               verdict(rate >= 2000));
}

void hold_idle_devices(const std::string& parent) {
    rlimit files{};
    require(::getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_max > idle_devices + 500, "open enough files");
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);

    const testing::UpdateServer server{parent};
    const auto publish = [&, editor = server.add_user("editor", "bench", true)](std::size_t page,
                                                                                const char* text) {
        const HttpConnection connection{server.port(), editor};
        connection.ask(fmt::format("PUT /v1/objects/page.{}", page), text);
        connection.await("}\n");
    };
    std::string published;
    std::string bodies;
    for (std::size_t i = 0; i < holdings_per_device; ++i) {
        publish(i, "old");
        bodies += "old";
        published += fmt::format(R"({}{{"id": "page.{}"}})", i == 0 ? "" : ",", i);
    }
    std::vector<std::string> credentials;
    while (credentials.size() < idle_devices / devices_per_user)
        credentials.push_back(server.add_user(fmt::format("user{}", credentials.size()), "bench"));

    const long empty_kib = status_of(server.pid(), "VmRSS");
    std::deque<HttpConnection> devices;
    auto start = Clock::now();
    for (std::size_t i = 0; i < idle_devices; ++i) {
        const HttpConnection& device = devices.emplace_back(server.port(), credentials.at(i / devices_per_user));
        const std::string stamp = fmt::format(R"("device": "d{0}", "declaration": "d{0}")", i);
        device.ask("POST /v1/read", fmt::format(R"({{{}, "objects": [{}]}})", stamp, published));
        device.await(bodies);
        device.ask("POST /v1/holdings", fmt::format(R"({{{}, "complete": true}})", stamp));
        device.await("}\n");
        device.ask(fmt::format("GET /v1/events?declaration=d{}", i), "");
        device.await("event: current");
    }
    const double joining = idle_devices / seconds_since(start);

    constexpr auto heartbeat = 25s;
    const double busy = processor_seconds(server.pid());
    std::this_thread::sleep_for(heartbeat);
    const double load = (processor_seconds(server.pid()) - busy) / heartbeat.count();
    const long kib = status_of(server.pid(), "VmRSS");

    start = Clock::now();
    publish(0, "new");
    for (const HttpConnection& device : devices) device.await("event: outdated");
    fmt::print("With {} idle devices the server had {} MiB (target 256: {}), {} KiB for each, and used {:.2f}% of "
               "a core.\nThey joined at {:.0f} a second, and a publisher's change reached all in {:.0f} ms.\n",
               idle_devices, kib / 1024, verdict(kib <= 256L * 1024), (kib - empty_kib) / long{idle_devices},
               100 * load, joining, 1000 * seconds_since(start));
}

} // namespace

void run_sync(const std::string& parent) {
    {
        testing::UpdateServer server{parent};
        const std::string credential = server.add_user("alice", "bench");
        SyncDevice phone{parent, server.url(), credential};
        SyncDevice laptop{parent, server.url(), credential};
        time_invalidations(phone.cache, laptop.cache);
        time_draining(server, phone.cache);
    }
    hold_idle_devices(parent);
}

} // namespace objectcache::bench
