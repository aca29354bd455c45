#include "scale.hpp"

#include "measure.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <objectcache/cache.hpp>
#include <unistd.h>

#include <csignal>
#include <random>
#include <thread>

namespace objectcache::bench {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// What the kernel has had to write for the daemon, once that has come to rest.
double bytes_written(const testing::PrivateService& service) {
    std::this_thread::sleep_for(3s);
    const std::string counts = testing::read_file(fmt::format("/proc/{}/io", service.daemon_pid()));
    return std::stod(counts.substr(counts.find("\nwrite_bytes:") + 13));
}

/// A store that is full at this many objects of 100 bytes, each with a tag of its own.
class LargeStore {
public:
    LargeStore(const std::string& parent, std::size_t size)
        : size_{size}, service_{fmt::format("[Cache]\nMaxSize = 4G\n[Limits]\nAppEntries = {}", size), parent} {
        add(size);
        fmt::print("  {:9}: filling it wrote {:.1f} KiB for each object\n", size,
                   bytes_written(service_) / 1024 / static_cast<double>(size));
    }

    void time_round(Timings& timings) {
        const auto time = [&](const char* name, std::size_t count, const auto& work) {
            timings.time(name + std::to_string(size_), count, [&] {
                for (std::size_t i = 0; i < count; ++i) work(random_() % next_);
            });
        };
        time("get", 3000, [&](std::size_t number) { (void)cache_.get(id_of(number)); });
        ++value_[0];
        time("put", 3000, [&](std::size_t number) { put(number); });
        time("eviction", 3000, [&](std::size_t) { put(next_++); });
        time("invalidation", 200, [&](std::size_t number) { cache_.invalidate(tag_of(number)); });
        peak_kib_ = std::max(peak_kib_, status_of(service_.daemon_pid(), "RssAnon"));
        add(200);
    }

    void report_starts() {
        for (const int signal : {SIGTERM, SIGKILL}) {
            add(3000);
            put(0);
            service_.stop_daemon(signal);
            const auto start = Clock::now();
            service_.start_daemon();
            require(cache_.get(id_of(0)).has_value(), "read after a start");
            const double read = seconds_since(start);
            put(0);
            fmt::print("  {:9}, after a {}: the first read {:.0f} ms from the start, the first write {:.0f} ms "
                       "(target 100: {}, {})\n",
                       size_, signal == SIGKILL ? "kill" : "stop", 1000 * read, 1000 * seconds_since(start),
                       verdict(read <= 0.1), verdict(seconds_since(start) <= 0.1));
            peak_kib_ = std::max(peak_kib_, status_of(service_.daemon_pid(), "RssAnon"));
        }
        fmt::print("  {:9}: at most {:.1f} MiB of anonymous memory (target 64: {})\n", size_,
                   static_cast<double>(peak_kib_) / 1024, verdict(peak_kib_ < 65536));
    }

private:
    // Scattered, so that new objects do not all land in one page of an index.
    static std::string id_of(std::size_t number) {
        return fmt::format("item.{:08x}", static_cast<std::uint32_t>(number * 2654435761U));
    }
    static std::string tag_of(std::size_t number) { return "Row/" + id_of(number).substr(5); }

    void put(std::size_t number) { cache_.put(id_of(number), value_, {.tags = {tag_of(number)}}); }
    void add(std::size_t count) {
        for (std::vector<BatchPut> batch; count != 0; batch.clear()) {
            for (; count != 0 && batch.size() < 1000; --count, ++next_)
                batch.push_back({id_of(next_), value_, {.tags = {tag_of(next_)}}});
            for (const auto& outcome : cache_.put_many(batch)) require(outcome.ok(), "fill the store");
        }
    }

    std::size_t size_;
    testing::PrivateService service_;
    Cache cache_{"bench", {.bus = service_.address(), .token_dir = service_.token_dir(), .warm_bytes = 0}};
    std::string value_ = testing::noise(100, 1);
    std::mt19937 random_{1};
    std::size_t next_ = 0;
    long peak_kib_ = 0;
};

void report_wear(const std::string& parent) {
    for (const std::size_t size : {100U, 1024U, 16384U, 1048576U}) {
        const testing::PrivateService service{"[Cache]\nMaxSize = 1G", parent};
        Cache cache{"bench", {.bus = service.address(), .token_dir = service.token_dir()}};
        const std::size_t count = std::min<std::size_t>(20'000, (64U << 20U) / size);
        const auto id_of = [](std::size_t number) {
            return fmt::format("{:08x}", static_cast<std::uint32_t>(number * 2654435761U));
        };
        (void)cache.status();
        const double before = bytes_written(service);
        for (std::size_t i = 0; i < count; ++i) cache.put(id_of(i), testing::noise(size, i));
        const double stored = bytes_written(service);
        fmt::print("  objects of {:7} bytes: {:.2f} bytes written for each stored\n", size,
                   (stored - before) / static_cast<double>(count * size));
        if (size != value_size) continue;

        std::uint64_t reads = 0;
        for (const auto start = Clock::now(); seconds_since(start) < 70; std::this_thread::sleep_for(10ms))
            for (std::size_t i = 0; i < key_count; ++i, ++reads) require(cache.get(id_of(i)).has_value(), "read");
        fmt::print("  {} warm reads of {} objects in 70 s: {:.0f} KiB written\n", reads, key_count,
                   (bytes_written(service) - stored) / 1024);
    }
}

} // namespace

void run_scale(const std::string& parent, int rounds) {
    fmt::print("\nScale\n");
    {
        LargeStore small{parent, 100'000};
        LargeStore large{parent, 1'000'000};
        ::sync();
        Timings timings;
        for (int round = 0; round < rounds; ++round)
            for (LargeStore* store : {&small, &large}) store->time_round(timings);
        for (const std::string name : {"get", "put", "eviction", "invalidation"}) {
            const double ratio = timings.ratio(name + "1000000", name + "100000");
            fmt::print(
                "  {:12} among 100,000 {:4.0f} µs; among 1,000,000 {:4.0f} µs: {:.2f} times (target 1.5: {})\n",
                name, timings.median(name + "100000"), timings.median(name + "1000000"), ratio,
                verdict(ratio <= 1.5));
        }
        for (LargeStore* store : {&small, &large}) store->report_starts();
    }
    report_wear(parent);
}

} // namespace objectcache::bench
