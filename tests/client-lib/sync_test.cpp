#include "support/served.hpp"

using namespace objectcache;
using namespace objectcache::testing;

namespace {

/// Two devices of one user.
struct Pair {
    Pair() {
        const std::string credential = server.add_user("alice", "test");
        for (Cache* cache : {&phone, &laptop}) cache->set_server(server.url(), {.credential = credential});
        REQUIRE(eventually([&] { return phone.coherent() && laptop.coherent(); }));
    }

    UpdateServer server;
    Served first;
    Served second;
    Cache& phone = first.cache;
    Cache& laptop = second.cache;
};

} // namespace

TEST_CASE("A report from the server ends warm reads of the old version", "[sync]") {
    Pair pair;
    pair.phone.put("a", "1");
    CHECK(pair.phone.sync().failed == 0);
    CHECK(text_of(pair.laptop.get("a", {.local_only = true})) == "(miss)");
    for (int read = 0; read < 3; ++read) CHECK(text_of(pair.laptop.get("a")) == "1");
    pair.phone.put("a", "2");
    CHECK(eventually([&] { return text_of(pair.laptop.get("a")) == "2"; }));
}

TEST_CASE("Batches and leases ask the server for what is missing", "[sync]") {
    Pair pair;
    const std::string large = noise(std::size_t{9} << 20U, 1);
    pair.phone.put("small", "1");
    pair.phone.put("large", large);
    pair.phone.put("leased", "theirs");
    pair.phone.sync();
    const auto found = pair.laptop.get_many({"small", "absent", "large"});
    CHECK(text_of(found.at(0)) == "1");
    CHECK(text_of(found.at(1)) == "(miss)");
    CHECK((text_of(found.at(2)) == large));
    CHECK(pair.laptop.get_or_compute("leased", [] { return std::string{"computed"}; }).text() == "theirs");

    // What is computed only fills the cache.
    CHECK(pair.laptop.get_or_compute("new", [] { return std::string{"computed"}; }).text() == "computed");
    pair.laptop.sync();
    CHECK(text_of(pair.phone.get("new")) == "(miss)");
}

TEST_CASE("Offline changes are pending, and a conflict can be read and settled", "[sync]") {
    Pair pair;
    pair.server.stop();
    CHECK(eventually([&] { return !pair.phone.coherent(); }));
    CHECK(pair.phone.put("note", "mine", {.type = "text/plain"}).pending);
    CHECK_FAILS(pair.phone.sync(), Offline, pair.server.url().c_str());
    CHECK_FAILS(pair.phone.remove_server(), Conflict, "1 unsent");
    REQUIRE(pair.phone.pending().size() == 1);
    CHECK(pair.phone.pending().front().id == "note");

    pair.first.stop_daemon(SIGKILL);
    pair.server.start();
    pair.laptop.put("note", "theirs");
    pair.laptop.sync();
    pair.first.start_daemon();
    CHECK(pair.phone.sync().conflicts == 1);
    CHECK(text_of(pair.phone.get("note")) == "theirs");
    CHECK(pair.phone.conflicts().at(0).type == "text/plain");
    CHECK(text_of(pair.phone.read_conflict("note")) == "mine");
    CHECK(pair.phone.resolve_conflict("note", Side::Mine) == 0);
    pair.phone.sync();
    CHECK(text_of(pair.laptop.get("note", {.online = true})) == "mine");
    CHECK(pair.phone.remove_server());
}
