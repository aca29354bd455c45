#include "hoarding.hpp"
#include "loopback.hpp"
#include "measure.hpp"
#include "plot.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>
#include <objectcache/cache.hpp>
#include <unistd.h>

#include <algorithm>
#include <array>

namespace objectcache::bench {
namespace {

using Clock = std::chrono::steady_clock;
using Steps = std::vector<std::string>;

constexpr double link_rate = 30e6;
constexpr const char* app = "viewer";

struct Scenario {
    Steps steps; ///< "close" ends the app, and the next step starts it again.
    double papers_ratio;
};

std::vector<Scenario> scenarios() {
    return {{{"structure", "6.1", "6.2", "close", "6.3", "6.1", "6.3", "1", "6.2", "6.1"}, 16.4 / 3.65},
            {{"structure", "2", "close", "1", "6.1", "1", "close", "1", "6.3", "6.3"}, 24.6 / 5.55},
            {{"structure", "2", "6.3", "2", "1", "6.2", "6.3", "6.3", "2", "6.1"}, 8.2 / 5.65}};
}

Steps station() {
    return {"6.1", "6.2", "6.3"};
}

enum class Approach { Old, OnDemand, Hoarding, LateHoarding };

struct Cost {
    double waiting = 0;
    double megabytes = 0;
};

/// A server with the model published, whole and in branches, and the station's set.
class ModelServer {
public:
    explicit ModelServer(const std::string& parent) : parent_{parent}, server_{parent} {
        const testing::TemporaryFolder folder{parent};
        testing::write_file(folder / "editor", server_.add_user("editor", app, true));
        const auto run = [&](Steps words) {
            words.insert(words.end(), {"--url", server_.url(), "--credential-file", folder / "editor"});
            require(testing::Process{testing::built_program("objectcache-server", words), folder / "log"}.wait() ==
                        0,
                    "publish the model");
        };
        for (const auto& [id, size] : {std::pair{"whole", 17'700'000U},
                                       {"structure", 30'000},
                                       {"1", 5'100'000},
                                       {"2", 3'000'000},
                                       {"6.1", 1'900'000},
                                       {"6.2", 2'300'000},
                                       {"6.3", 420'000}}) {
            testing::write_file(folder / "object", model_[id] = testing::noise(size, size));
            run({"publish", id, folder / "object"});
        }
        Steps link = station();
        link.insert(link.begin(), {"link", "location=station-a"});
        run(link);
    }

    Cost replay(const Steps& steps, Approach approach) {
        const ThrottledProxy link{server_.port(), link_rate};
        const double waiting =
            approach == Approach::Old ? as_old_app(steps, link) : with_cache(steps, link, approach);
        return {waiting, static_cast<double>(link.bytes()) / 1e6};
    }

    [[nodiscard]] double head_start() const { return head_start_; }

private:
    double as_old_app(const Steps& steps, const ThrottledProxy& link) {
        const auto start = Clock::now();
        std::string answer(model_.at("whole").size() + 4096, '\0');
        for (auto starts = 1 + std::count(steps.begin(), steps.end(), "close"); starts != 0; --starts) {
            const base::Descriptor socket = connect_to(link.port());
            base::write_all(socket.get(),
                            fmt::format("GET /v1/objects/whole HTTP/1.1\r\nHost: plant\r\nConnection: "
                                        "close\r\nAuthorization: Bearer {}\r\n\r\n",
                                        worker_),
                            "ask");
            const std::size_t count = base::read_next(socket.get(), answer);
            require(std::string_view{answer}.substr(0, count).ends_with(model_.at("whole")),
                    "load the whole model");
        }
        return seconds_since(start);
    }

    double with_cache(const Steps& steps, const ThrottledProxy& link, Approach approach) {
        const testing::PrivateService service{"[Cache]\nMaxSize = 64M", parent_};
        const CacheOptions options{.bus = service.address(), .token_dir = service.token_dir()};
        std::optional<Cache> cache{std::in_place, app, options};
        const auto read = [&](const std::string& id) {
            const auto object = cache->get(id);
            require(object && object->text() == model_.at(id), "read a branch");
        };
        cache->set_server(fmt::format("http://127.0.0.1:{}", link.port()), {.credential = worker_});
        cache->sync();

        auto start = Clock::now();
        if (approach != Approach::OnDemand) cache->set_context("location", "station-a");
        if (approach == Approach::Hoarding) {
            require(cache->await_hoard().ready, "hoard the station's set");
            head_start_ = seconds_since(start);
            start = Clock::now();
        }
        for (const std::string& step : steps) {
            if (step == "close") cache.emplace(app, options);
            else read(step);
        }
        const double waiting = seconds_since(start);
        if (approach == Approach::OnDemand) return waiting;

        require(cache->await_hoard().ready, "hoard the station's set");
        server_.stop();
        cache.emplace(app, options);
        for (const std::string& branch : station()) read(branch);
        server_.start();
        return waiting;
    }

    std::string parent_;
    testing::UpdateServer server_;
    std::string worker_ = server_.add_user("worker", app);
    std::map<std::string, std::string> model_;
    double head_start_ = 0;
};

} // namespace

void run_scenarios(const std::string& parent, int rounds, const std::string& plot) {
    const Steps ways{"The old app", "On demand", "Hoarding", "Hoarding, with no head start"};
    ModelServer model_server{parent};
    Steps names;
    Panel waiting{"Waiting, in seconds", {}};
    Panel bytes{"Transferred, in MB", {}};
    for (const Scenario& scenario : scenarios()) {
        fmt::print("{} at {:.0f} MB/s, medians of {} rounds:\n",
                   names.emplace_back(fmt::format("Scenario {}", names.size() + 1)), link_rate / 1e6, rounds);
        auto& times = waiting.groups.emplace_back();
        auto& sizes = bytes.groups.emplace_back();
        for (std::size_t approach = 0; approach < ways.size(); ++approach) {
            std::vector<Cost> costs;
            for (int round = 0; round < rounds; ++round)
                costs.push_back(model_server.replay(scenario.steps, static_cast<Approach>(approach)));
            std::sort(costs.begin(), costs.end(),
                      [](const Cost& a, const Cost& b) { return a.waiting < b.waiting; });
            times.push_back(costs[costs.size() / 2].waiting);
            sizes.push_back(costs[costs.size() / 2].megabytes);
            fmt::print("  {:30}{:7.3f} s{:7.2f} MB{:6.1f} times less waiting\n", ways[approach], times.back(),
                       sizes.back(), times[0] / times.back());
        }
        const double ratio = times[0] / times[static_cast<std::size_t>(Approach::Hoarding)];
        fmt::print("  Hoarding: {:.1f} times (the paper {:.2f}: {}), after a head start of {:.2f} s.\n", ratio,
                   scenario.papers_ratio, verdict(ratio > scenario.papers_ratio), model_server.head_start());
    }
    fmt::print("Every hoarded branch was read with the server stopped, in every round.\n");
    if (!plot.empty()) testing::write_file(plot, bar_chart({waiting, bytes}, names, ways));
}

} // namespace objectcache::bench
