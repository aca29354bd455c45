#include "replacement/simulation.hpp"
#include "support/served.hpp"

#include <random>

using namespace objectcache;
using namespace objectcache::testing;

TEST_CASE("Through warm reads and a restart, the daemon misses as often as the simulator", "[replay]") {
    Served served{"[Cache]\nMaxSize = 64M\n[Limits]\nAppEntries = 200"};
    replacement::Simulation adaptive{"adaptive", 200};
    replacement::Simulation lru{"lru", 200};
    std::mt19937 random{3};
    double misses = 0;
    double simulated = 0;
    double with_lru = 0;
    for (std::uint32_t step = 0; step < 16'000; ++step) {
        const auto object =
            static_cast<std::uint32_t>(step % 3 == 0 ? 300 + step : std::min(random() % 300, random() % 300));
        simulated += adaptive.read(object, 1) ? 0 : 1;
        with_lru += lru.read(object, 1) ? 0 : 1;
        const std::string id = std::to_string(100'000 + object);
        if (served.cache.get(id)) continue;
        ++misses;
        served.cache.put(id, "x");
        if (step != 8001) continue;
        served.stop_daemon(SIGTERM);
        served.start_daemon();
    }
    CHECK(misses < 1.03 * simulated);
    CHECK(misses > 0.97 * simulated);
    CHECK(misses < 0.85 * with_lru);
}
