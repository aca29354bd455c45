#include "cache.hpp"

#include "contenders.hpp"
#include "support/web_server.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <objectcache/cache.hpp>
#include <unistd.h>

#include <thread>

namespace objectcache::bench {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t batch_size = 100;
constexpr std::size_t large_size = std::size_t{64} << 20U;

class Benchmark {
public:
    /// The stores go in `parent`, which should be on a real disk.
    explicit Benchmark(const std::string& parent) : folder_{parent}, service_{"[Cache]\nMaxSize = 1G", parent} {
        workload_.renew(0);
        // Each key matches one of these, and so has a lifetime to check and a level.
        for (int kind = 0; kind < 20; ++kind)
            cache_.add_rule(
                {fmt::format("^kind{}\\.[a-z]+\\.\\d+$", kind), {{"objectValidFor", "1d"}, {"level", "20"}}});
    }

    void run_small(int rounds) {
        Redis redis{service_.folder()};
        Sqlite sqlite{folder_ / "sqlite.db"};
        Lmdb lmdb{folder_ / "lmdb", workload_};
        EmptyCall empty{service_};
        for (int round = 0; round < rounds; ++round) {
            workload_.renew(2 * static_cast<std::uint64_t>(round));
            time_puts("redis put", redis);
            time_puts("sqlite put", sqlite);
            time_puts("empty put", empty);
            time_puts("put", cache_);
            time_gets("empty get", 1, [&](const std::string& key) { return empty.get(key); });
            time_reads();
            time_gets("lmdb get", 200, [&](const std::string& key) { return lmdb.get(key); });
            time_gets("sqlite get", 5, [&](const std::string& key) { return sqlite.get(key); });
            time_gets("redis get", 1, [&](const std::string& key) { return redis.get(key); });
            workload_.renew(2 * static_cast<std::uint64_t>(round) + 1);
            time_batches();
        }
    }

    void watch_idle_daemon() {
        std::this_thread::sleep_for(4s);
        const auto switches = [&] {
            return status_of(service_.daemon_pid(), "voluntary_ctxt_switches") +
                   status_of(service_.daemon_pid(), "nonvoluntary_ctxt_switches");
        };
        const long before = switches();
        std::this_thread::sleep_for(10s);
        wakeups_ = switches() - before;
        idle_kib_ = status_of(service_.daemon_pid(), "RssAnon");
    }

    void run_large(int rounds) {
        const std::string path = folder_ / "large";
        testing::write_file(path, testing::noise(large_size, 1));
        std::vector<std::byte> buffer(std::size_t{1} << 20U);
        const auto read_object = [&] {
            const Object object = cache_.get("large").value();
            std::uint64_t offset = 0;
            while (const std::size_t count = object.read(offset, buffer)) offset += count;
            require(offset == large_size, "read the large object");
        };
        const auto read_file = [&] {
            const int fd = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
            std::size_t total = 0;
            for (ssize_t count = 0; (count = ::read(fd, buffer.data(), buffer.size())) > 0;)
                total += static_cast<std::size_t>(count);
            ::close(fd);
            require(total == large_size, "read the plain file");
        };
        for (int round = 0; round < rounds; ++round) {
            cache_.put_file("large", path);
            timings_.time("large first", 1, read_object);
            timings_.time("large file", 5, [&] {
                for (int i = 0; i < 5; ++i) read_file();
            });
            timings_.time("large", 5, [&] {
                for (int i = 0; i < 5; ++i) read_object();
            });
            grown_kib_ = std::max(grown_kib_, status_of(service_.daemon_pid(), "RssAnon") - idle_kib_);
        }
    }

    void time_warm_fetches(const char* name, Cache& cache, const std::vector<std::string>& urls, bool by_key) {
        std::vector<FetchOptions> options(urls.size());
        for (std::size_t i = 0; i < urls.size(); ++i) {
            if (by_key) options[i].key = fmt::format("tile/{}", i);
            cache.fetch(urls[i], options[i]);
        }
        timings_.time(name, 200 * urls.size(), [&] {
            for (int pass = 0; pass < 200; ++pass)
                for (std::size_t i = 0; i < urls.size(); ++i)
                    require(cache.fetch(urls[i], options[i]).text().size() == value_size, "fetch");
        });
    }

    void run_fetches(int rounds) {
        const std::string body = testing::noise(large_size, 2);
        const testing::WebServer server{[&](const std::string& request, const auto& send) {
            const std::size_t size = request.starts_with("GET /large") ? large_size : value_size;
            send(testing::WebServer::head(size)) && send(std::string_view{body}.substr(0, size));
        }};
        const std::string path = folder_ / "download";
        const auto time_download = [&](const char* name, const std::vector<std::string>& words) {
            std::filesystem::remove(path);
            ::sync(); // So that neither pays for writing out what the other has left.
            timings_.time(name, 1, [&] {
                require(testing::Process{words, folder_ / "log"}.wait() == 0, "download");
            });
            require(std::filesystem::file_size(path) == large_size, "download all of it");
        };
        ::setenv("OBJECTCACHE_BUS", service_.address().c_str(), 1);
        ::setenv("XDG_STATE_HOME", folder_.path().c_str(), 1);
        Cache account{"fetches", {.account = "alice"}};
        for (int round = 0; round < rounds; ++round) {
            const std::string url = server.url(fmt::format("/large{}", round));
            time_download("curl", {"curl", "--silent", "--noproxy", "*", "--output", path, url});
            time_download("download", testing::built_program("objectcachectl", {"fetch", url, "-o", path}));
            ::sync();
            timings_.time("library download", 1,
                          [&] { require(cache_.fetch(url).body().size() == large_size, "fetch"); });
            cache_.remove(url);

            std::vector<std::string> urls;
            for (std::size_t i = 0; i < 200; ++i) urls.push_back(server.url(fmt::format("/{}", i)));
            time_warm_fetches("warm fetch", cache_, urls, false);
            time_warm_fetches("warm account fetch", account, urls, false);
            time_warm_fetches("warm key fetch", cache_, urls, true);
        }
    }

    void report() const {
        fmt::print("{:<28}{:>11}  {:<22}{:>11}{:>10}  {}\n", "Operation", "µs", "Compared with", "µs", "Ratio",
                   "Target");
        faster("Warm get", "warm get", "Redis GET", "redis get", 100);
        within("Warm get", "warm get", "LMDB get", "lmdb get", 1);
        faster("Warm get, on all cores", "warm threads", "On one", "warm get", 0);
        faster("First get of a hot object", "hot get", "Redis GET", "redis get", 1);
        faster("Warm get", "warm get", "SQLite get", "sqlite get", 0);
        within("First get of a cold one", "first get", "Empty bus call", "empty get", 1.5);
        within("Put", "put", "Empty bus call", "empty put", 2);
        within("Put", "put", "SQLite put", "sqlite put", 0);
        faster("Batch get, per object", "batch get", "Redis GET", "redis get", 2);
        faster("Batch put, per object", "batch put", "Redis SET", "redis put", 2);
        within("Read 64 MiB", "large", "Plain file", "large file", 1.2);
        within("Read 64 MiB, first time", "large first", "Plain file", "large file", 0);
        within("Fetch 64 MiB to a file", "download", "curl", "curl", 1.5);
        within("Fetch 64 MiB in the library", "library download", "curl", "curl", 0);
        faster("Warm fetch", "warm fetch", "Redis GET", "redis get", 0);
        within("Warm fetch in an account", "warm account fetch", "Warm fetch", "warm fetch", 0);
        within("Warm fetch by a key", "warm key fetch", "Warm fetch", "warm fetch", 0);
        fmt::print("\nThe daemon grew by {} KiB while it stored and served 64 MiB objects.\n", grown_kib_);
        fmt::print("Idle, it had {} KiB of anonymous memory (target 4096: {}) and woke {} times in 10 s ({}).\n",
                   idle_kib_, verdict(idle_kib_ <= 4096), wakeups_, verdict(wakeups_ == 0));
    }

private:
    [[nodiscard]] Cache open() const {
        return Cache{"bench", {.bus = service_.address(), .token_dir = service_.token_dir()}};
    }

    template <class Store>
    void time_puts(const std::string& name, Store& store) {
        timings_.time(name, key_count, [&] {
            for (std::size_t i = 0; i < key_count; ++i) store.put(workload_.keys[i], workload_.values[i]);
        });
    }

    template <class Get>
    void time_gets(const std::string& name, std::size_t passes, Get get) {
        std::size_t bytes = 0;
        timings_.time(name, passes * key_count, [&] {
            for (std::size_t pass = 0; pass < passes; ++pass)
                for (const std::string& key : workload_.keys) bytes += get(key);
        });
        require(bytes == passes * key_count * value_size, "read back what it wrote");
    }

    /// A client that is connected and has nothing warm.
    [[nodiscard]] Cache new_client() const {
        Cache cache = open();
        (void)cache.get("absent");
        return cache;
    }

    void time_reads() {
        Cache reader = new_client();
        const auto get = [&](const std::string& key) { return reader.get(key).value().text().size(); };
        time_gets("first get", 1, get);
        time_gets("warm get", 200, get);
        timings_.time("warm threads", 200 * key_count * threads_, [&] {
            std::vector<std::jthread> threads;
            for (std::size_t number = 0; number < threads_; ++number)
                threads.emplace_back([&, number] {
                    for (std::size_t i = 0; i < 200 * key_count; ++i)
                        require(get(workload_.keys[(i + 701 * number) % key_count]) == value_size, "read");
                });
        });
        Cache next = new_client();
        time_gets("hot get", 1, [&](const std::string& key) { return next.get(key).value().text().size(); });
        (void)next.status();
        (void)reader.status(); // So that its report of hits is not charged to the next contender.
    }

    void time_batches() {
        std::vector<std::vector<BatchPut>> puts(key_count / batch_size);
        std::vector<std::vector<std::string>> ids(puts.size());
        for (std::size_t i = 0; i < key_count; ++i) {
            puts[i / batch_size].push_back({workload_.keys[i], workload_.values[i]});
            ids[i % ids.size()].push_back(workload_.keys[i]);
        }
        // Enough passes that every round pays for several of the store's commits.
        constexpr std::size_t passes = 6;
        timings_.time("batch put", passes * key_count, [&] {
            for (std::size_t pass = 0; pass < passes; ++pass) {
                for (std::string& value : workload_.values) ++value[0];
                for (const auto& batch : puts)
                    for (const auto& outcome : cache_.put_many(batch)) require(outcome.ok(), "store a batch");
            }
        });
        Cache reader = new_client();
        timings_.time("batch get", key_count, [&] {
            for (const auto& batch : ids)
                for (const auto& object : reader.get_many(batch))
                    require(object && object->size() == value_size, "read a batch");
        });
    }

    void row(const char* label, const char* name, const char* other_label, const char* other,
             const std::string& ratio, const std::string& target) const {
        fmt::print("{:<28}{:>11.3f}  {:<22}{:>11.3f}{:>10}  {}\n", label, timings_.median(name), other_label,
                   timings_.median(other), ratio, target);
    }
    /// A `target` of 0 is none.
    void faster(const char* label, const char* name, const char* other_label, const char* other,
                double target) const {
        const double ratio = timings_.ratio(other, name);
        row(label, name, other_label, other, fmt::format("1/{:.1f}", ratio),
            target == 0 ? "" : fmt::format("1/{}: {}", target, verdict(ratio >= target)));
    }
    void within(const char* label, const char* name, const char* other_label, const char* other,
                double target) const {
        const double ratio = timings_.ratio(name, other);
        row(label, name, other_label, other, fmt::format("{:.2f}", ratio),
            target == 0 ? "" : fmt::format("{}: {}", target, verdict(ratio <= target)));
    }

    testing::TemporaryFolder folder_;
    testing::PrivateService service_;
    Cache cache_ = open();
    Workload workload_;
    Timings timings_;
    std::size_t threads_ = std::thread::hardware_concurrency();
    long idle_kib_ = 0;
    long grown_kib_ = 0;
    long wakeups_ = 0;
};

} // namespace

void run_cache(const std::string& parent, int rounds) {
    Benchmark benchmark{parent};
    benchmark.run_small(rounds);
    benchmark.watch_idle_daemon();
    benchmark.run_large(rounds);
    benchmark.run_fetches(rounds);
    benchmark.report();
}

} // namespace objectcache::bench
