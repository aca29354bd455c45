#include "contenders.hpp"
#include "scale.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <objectcache/cache.hpp>
#include <systemd/sd-bus.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

namespace objectcache::bench {
namespace {

using namespace std::chrono_literals;

constexpr const char* service_name = "org.objectcache.Cache1";

/// A client on plain sd-bus, which waits for nothing.
class NoisyClient {
public:
    NoisyClient(const std::string& address, std::string token, const char* target)
        : bus_{connect(address)}, token_{std::move(token)}, target_{target} {}

    /// A call whose arguments are the token, those of `signature`, and no options.
    template <class... Values>
    void call(const std::string& interface, const char* method, bool answered, const char* signature,
              Values... values) {
        sd_bus_message* message = nullptr;
        sd_bus_message_new_method_call(bus_.get(), &message, target_, "/org/objectcache/Cache1",
                                       (service_name + ('.' + interface)).c_str(), method);
        sd_bus_message_append(message, fmt::format("s{}a{{sv}}", signature).c_str(), token_.c_str(), values..., 0);
        std::uint64_t cookie = 0;
        sd_bus_send(bus_.get(), message, answered ? &cookie : nullptr);
        sd_bus_message_unref(message);
        ++calls;
        // What the socket does not take would pile up here.
        for (std::uint64_t queued = 0; sd_bus_get_n_queued_write(bus_.get(), &queued) >= 0 && queued != 0;)
            sd_bus_flush(bus_.get());
    }
    void await_answer() {
        for (sd_bus_message* answer = nullptr; sd_bus_process(bus_.get(), &answer) >= 0;) {
            if (answer != nullptr) return (void)sd_bus_message_unref(answer);
            sd_bus_wait(bus_.get(), 1000);
        }
    }
    void put(bool answered) {
        call("Objects", "Put", answered, "say", std::to_string(calls % 1000).c_str(), 2, 1, 2);
    }

    std::uint64_t calls = 0;

private:
    std::shared_ptr<sd_bus> bus_;
    std::string token_;
    const char* target_;
};

void flood(NoisyClient& noisy, const std::stop_token& stop) {
    while (noisy.calls < 120) noisy.put(true);
    for (; !stop.stop_requested(); noisy.put(true)) noisy.await_answer();
}

void never_read(NoisyClient& noisy, const std::stop_token& stop) {
    // Faster than it is served, and so slowly that the bus's own refusals do not fill the machine.
    for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms))
        for (int i = 0; i < 5; ++i) noisy.call("Objects", "GetFd", true, "s", "large");
}

void spin(NoisyClient& noisy, const std::stop_token& stop) {
    while (!stop.stop_requested()) noisy.put(false);
}

void hold_resources(NoisyClient& noisy, const std::stop_token& stop) {
    std::array<int, 2> ends{};
    require(::pipe2(ends.data(), O_CLOEXEC) == 0, "make a pipe");
    for (unsigned number = 1; !stop.stop_requested(); ++number) {
        const std::string id = std::to_string(number);
        noisy.call("Objects", "PutFd", true, "sh", id.c_str(), ends[0]);
        noisy.call("Leases", "Acquire", true, "s", ("lease" + id).c_str());
        noisy.call("Watch", "Subscribe", true, "us", number, id.c_str());
        for (int answers = number > 32 ? 3 : 2; answers > 0; --answers) noisy.await_answer();
    }
    for (const int end : ends) ::close(end);
}

/// Of reads over the bus, a millisecond apart, in microseconds.
double p99_of(Cache& cache) {
    std::vector<double> times;
    for (const auto begin = std::chrono::steady_clock::now(); seconds_since(begin) < 2.5;
         std::this_thread::sleep_for(1ms)) {
        const auto start = std::chrono::steady_clock::now();
        require(cache.get("k").has_value(), "read");
        times.push_back(1e6 * seconds_since(start));
    }
    std::sort(times.begin(), times.end());
    return times[times.size() * 99 / 100];
}

} // namespace

void run_neighbours(const std::string& parent) {
    fmt::print("\nAnother client's p99 beside one that\n");
    const testing::PrivateService service{"[Cache]\nMaxSize = 1G", parent};
    const EmptyCall other_service{service};
    const CacheOptions options{.bus = service.address(), .token_dir = service.token_dir(), .warm_bytes = 0};
    Cache cache{"polite", options};
    Cache noisy_app{"rude", options};
    cache.put("k", testing::noise(value_size, 1));
    noisy_app.put("large", testing::noise(100'000, 1));

    using Behaviour = void (*)(NoisyClient&, const std::stop_token&);
    for (const auto& [name, behaviour, target] : std::vector<std::tuple<const char*, Behaviour, const char*>>{
             {"keeps 120 puts under way", flood, service_name},
             {"asks for descriptors and never reads", never_read, service_name},
             {"hoards leases, watches and uploads", hold_resources, service_name},
             {"spins on puts that want no answer", spin, service_name},
             {"does that to another service", spin, EmptyCall::name}}) {
        std::vector<std::array<double, 3>> rounds;
        while (rounds.size() < 3) {
            const double quiet = p99_of(cache);
            NoisyClient noisy{service.address(), noisy_app.token(), target};
            const std::jthread thread{[&, act = behaviour](const std::stop_token& stop) { act(noisy, stop); }};
            const double loud = p99_of(cache);
            rounds.push_back({loud / quiet, loud, quiet});
        }
        std::sort(rounds.begin(), rounds.end());
        fmt::print("  {:38} {:6.0f} µs; quiet {:4.0f} µs: {:.1f} times (target 5: {})\n", name, rounds[1][1],
                   rounds[1][2], rounds[1][0], verdict(rounds[1][0] <= 5));
    }
}

} // namespace objectcache::bench
