#include "support/rig.hpp"

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

TEST_CASE("Hits, misses and writes are logged, and repeats merge unless a rule says otherwise", "[log]") {
    Rig rig;
    rig.rule("^each", {{"overwriteRequestDuplicates", "0"}});
    for (const char* id : {"merged", "each"}) {
        rig.get(id);
        rig.put(id, "v");
        rig.get(id);
    }
    rig.stop();
    rig.start();
    rig.get("each");
    rig.get("merged");
    CHECK(rig.log() == Strings{"miss merged 1", "write merged 1", "miss each 1", "write each 1", "hit each 1",
                               "hit each 1", "hit merged 2"});
}

TEST_CASE("Rules decide what is logged and for how long, also after the fact", "[log]") {
    Rig rig;
    rig.rule("^secret", {{"requestValidFor", "-1"}});
    rig.rule("^brief", {{"requestValidFor", "5"}});
    for (const char* id : {"secret", "brief", "regretted", "kept"}) rig.get(id);
    CHECK(rig.log() == Strings{"miss brief 1", "miss regretted 1", "miss kept 1"});
    rig.clock.pass(5min);
    rig.rule("^regretted", {{"requestValidFor", "-1"}});
    rig.finish_work();
    rig.rule("^regretted", {{"requestValidFor", "0"}});
    CHECK(rig.log() == Strings{"miss kept 1"});
    CHECK(rig.service().registrations().status(1000).apps.at(0).misses == 4);
}

TEST_CASE("The log is bounded, and keeps the newest entries", "[log]") {
    Rig rig{{.max_size = 64 * base::mib, .request_log_size = 20 * base::kib}};
    for (int i = 0; i < 10'000; ++i) rig.get("id" + std::to_string(i));
    const Strings log = rig.log();
    CHECK(log.size() > 100);
    CHECK(log.size() < 320);
    CHECK(log.back() == "miss id9999 1");
}

TEST_CASE("An erased log stays erased after a crash", "[log]") {
    Rig rig;
    rig.get("saved");
    rig.stop();
    rig.start();
    rig.get("waiting");
    rig.await<base::Nothing>([&](auto done) { rig.service().log().erase(rig.app().key(), done); });
    CHECK(rig.log().empty());
    rig.crash();
    rig.start();
    CHECK(rig.log().empty());
}
