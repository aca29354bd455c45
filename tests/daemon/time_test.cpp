#include "support/rig.hpp"

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

constexpr Duration year = 24h * 365;

} // namespace

TEST_CASE("An expired object is a miss unless stale ones are allowed", "[time]") {
    Rig rig;
    rig.put("k", "v", {.ttl = 60s});
    rig.clock.pass(59s);
    CHECK(rig.get("k") == "v");
    rig.clock.pass(1s);
    CHECK(rig.get("k") == "(miss)");
    CHECK(rig.get("k", {.allow_stale = true}) == "v");
    CHECK(rig.service().reads().stat(rig.app(), "k", {}).info.stale);
    CHECK(rig.service().reads().list(rig.app(), "", "", {}).items.empty());
    CHECK(rig.put("k", "fresh", {.if_version = 0}).stored);
}

TEST_CASE("Setting the clock back a year neither prolongs a lifetime nor cuts it short", "[time]") {
    Rig rig;
    rig.put("k", "v", {.ttl = 60s});
    rig.clock.set_by(-year);
    SECTION("while the daemon runs") {}
    SECTION("while it is down") {
        rig.crash();
        rig.start();
    }
    CHECK(rig.get("k") == "v");
    rig.clock.pass(61s);
    CHECK(rig.get("k") == "(miss)");
}

TEST_CASE("A jump forward expires for good, and deletes nothing pinned", "[time]") {
    Rig rig{{.max_size = base::mib}};
    rig.put("pinned", "p", {.ttl = 60s, .pin = true});
    rig.put("plain", "v", {.ttl = 60s});
    rig.put("lasting", "l");
    rig.clock.set_by(year);
    CHECK(rig.get("plain") == "(miss)");
    CHECK(rig.get("lasting") == "l");

    rig.crash();
    rig.clock.set_by(-year);
    rig.start();
    CHECK(rig.get("plain") == "(miss)");
    for (int i = 0; i < 100; ++i) rig.put("flood" + std::to_string(i), noise(30'000, 1));
    CHECK(rig.get("pinned", {.allow_stale = true}) == "p");
}

TEST_CASE("Time asleep and time switched off both count", "[time]") {
    Rig rig;
    rig.put("short", "s", {.ttl = 1h});
    rig.put("long", "l", {.ttl = 3h});
    SECTION("asleep") {
        rig.clock.pass(2h);
    }
    SECTION("off, after a clean stop") {
        rig.stop();
        rig.clock.reboot(2h);
        rig.start();
    }
    SECTION("off, after a crash") {
        rig.crash();
        rig.clock.reboot(2h);
        rig.start();
    }
    CHECK(rig.get("short") == "(miss)");
    CHECK(rig.get("long") == "l");
}

TEST_CASE("A reboot with the clock set back revives nothing", "[time]") {
    Rig rig;
    rig.put("k", "v", {.ttl = 1h});
    rig.put("lasting", "l");
    rig.clock.pass(2h);
    rig.crash();
    rig.clock.reboot(-year);
    rig.start();
    CHECK(rig.get("k") == "(miss)");
    CHECK(rig.get("lasting") == "l");
    rig.put("new", "n", {.ttl = 1h});
    CHECK(rig.get("new") == "n");
}

TEST_CASE("A changed rule applies to what is stored, counting from when it was written", "[time]") {
    Rig rig;
    rig.put("news.old", "o");
    rig.put("news.own", "t", {.ttl = 1h});
    rig.clock.pass(10min);
    rig.put("news.new", "n");
    rig.rule("^news", {{"objectValidFor", "5"}});
    CHECK(rig.get("news.old") == "(miss)");
    CHECK(rig.get("news.new") == "n");
    CHECK(rig.get("news.own") == "t");
    rig.rule("^news", {{"objectValidFor", "0"}});
    CHECK(rig.get("news.old") == "o");
    rig.rule("^news", {{"objectValidFor", "-1"}});
    CHECK(rig.ids().empty());
    CHECK_FALSE(rig.put("news.next", "x", {.ttl = 1h}).stored);
}

TEST_CASE("An object that a rule has expired is the first to give way", "[time]") {
    Rig rig{{.max_size = base::mib}};
    rig.put("oldest", noise(300'000, 1));
    rig.put("important", noise(300'000, 2), {.level = level::task});
    rig.rule("important", {{"objectValidFor", "90s"}});
    rig.clock.pass(2min);
    rig.put("new", noise(600'000, 3));
    CHECK(rig.ids() == Strings{"new", "oldest"});
}

TEST_CASE("gbfp keeps its counts across a restart, and forgets them after a day", "[time]") {
    Rig rig{{.max_size = base::mib, .policy = "gbfp", .app_entries = 2}};
    rig.put("favourite", "f");
    rig.put("other", "o");
    for (int i = 0; i < 5; ++i) rig.get("favourite");
    rig.stop();
    rig.start();
    rig.put("second", "s");
    CHECK(rig.ids() == Strings{"favourite", "second"});
    rig.stop();
    rig.clock.pass(24h);
    rig.start();
    rig.put("third", "t");
    CHECK(rig.ids() == Strings{"second", "third"});
}
