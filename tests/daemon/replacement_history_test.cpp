#include "support/rig.hpp"

using namespace objectcache;
using namespace objectcache::testing;

namespace {

/// The hits in one pass over a loop of 60 ids.
int hits_in_loop(Rig& rig) {
    int hits = 0;
    for (int number = 0; number < 60; ++number) {
        if (rig.get(std::to_string(number)) == "x") ++hits;
        else rig.put(std::to_string(number), "x");
    }
    return hits;
}

} // namespace

TEST_CASE("What it has learnt outlasts a restart, and not a clear or damage", "[adaptive]") {
    Rig rig{{.max_size = 8 * base::mib, .app_entries = 30}};
    for (int pass = 0; pass < 12; ++pass) hits_in_loop(rig);
    const auto history = [&] {
        return rig.service().store().eviction_index().apps().at(rig.app().key()).policy->history();
    };
    const std::string learnt = history();
    rig.stop();
    const std::string file = rig.store() + "/history";
    std::string bytes = read_file(file);

    SECTION("a restart") {
        rig.start();
        CHECK(history() == learnt);
        CHECK(hits_in_loop(rig) >= 25);
        rig.await<std::uint64_t>([&](auto done) { rig.service().removals().clear(rig.app(), {}, done); });
        rig.stop();
        CHECK_FALSE(std::filesystem::exists(file));
    }
    SECTION("damage") {
        bytes.back() = static_cast<char>(bytes.back() ^ 1);
        write_file(file, GENERATE_COPY(bytes, bytes.substr(0, 100)));
        rig.start();
        CHECK(history().size() < learnt.size());
        CHECK(rig.ids().size() == 30);
    }
}

TEST_CASE("A store that was ranked by another policy goes on in its order", "[adaptive]") {
    Rig rig{{.max_size = 8 * base::mib, .policy = "lru", .app_entries = 20}};
    for (int number = 0; number < 20; ++number) rig.put(std::to_string(number + 10), "x");
    for (int number = 0; number < 10; ++number) rig.get(std::to_string(number + 10));
    rig.stop();
    rig.settings.policy = "adaptive";
    rig.start();
    for (int number = 0; number < 3; ++number) rig.put("n" + std::to_string(number), "x");
    CHECK(rig.ids().size() == 20);
    for (int number = 0; number < 10; ++number) CHECK(rig.get(std::to_string(number + 10)) == "x");
}
