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

TEST_CASE("A collection reaches a watching app, and ends its warm reads", "[sync]") {
    Pair pair;
    pair.laptop.add_rule({"^note", {{"replicate", "1"}}});
    std::string shown;
    const Watch watch = pair.laptop.watch([&](const Event& event) {
        if (event.id == "note") shown = text_of(pair.laptop.get("note", {.local_only = true}));
    });
    const auto shows = [&](std::string_view text) {
        return eventually([&] {
            pair.laptop.dispatch();
            return shown == text;
        });
    };
    for (const char* text : {"created", "edited"}) {
        pair.phone.put("note", text);
        CHECK(shows(text));
        CHECK(!pair.laptop.get("note").value().info().stale);
    }
    pair.laptop.sync();
    const ServerStatus status = pair.laptop.server_status();
    CHECK((status.user == "alice" && status.collections.complete && status.collections.present == 1));
    CHECK(pair.phone.list_remote().at(0).size == 6);
    pair.phone.remove("note");
    CHECK(shows("(miss)"));
    CHECK(pair.laptop.list_remote().empty());
}

TEST_CASE("A group takes bodies that no message could hold", "[sync]") {
    Pair pair;
    const std::string large = noise(std::size_t{9} << 20U, 1);
    const std::string path = pair.first.folder() / "photo";
    write_file(path, "from a file");
    const Version draft = pair.phone.put("draft", "old").version;
    CHECK_FAILS(pair.phone.commit({Change::put("large", large), Change::remove("draft", draft + 1)}), Conflict,
                "draft");
    CHECK_FAILS(pair.phone.commit({{.id = "both", .data = "x", .path = path}}), InvalidArgument, "both");
    CHECK(pair.phone.list() == std::vector<std::string>{"draft"});

    const auto infos =
        pair.phone.commit({Change::put("large", large), Change::put_file("photo", path),
                           Change::put("small", "1", {.type = "text/plain"}), Change::remove("draft", draft)});
    CHECK((infos.at(0).size == large.size() && infos.at(2).type == "text/plain" && !infos.at(3).stored));
    pair.phone.sync();
    CHECK((text_of(pair.laptop.get("large")) == large));
    CHECK(text_of(pair.laptop.get("photo")) == "from a file");
    CHECK(text_of(pair.laptop.get("draft")) == "(miss)");
}

TEST_CASE("Objects that a new server lacks are sent or dropped as the app says", "[sync]") {
    Pair pair;
    pair.phone.put("kept", "1");
    pair.phone.put("dropped", "2");
    pair.phone.sync();
    pair.server.wipe();
    pair.phone.set_server(pair.server.url(), {.credential = pair.server.add_user("alice", "test")});
    pair.phone.sync();
    CHECK(pair.phone.orphans().size() == 2);
    CHECK(pair.phone.send_orphans("^kept") == 1);
    CHECK(pair.phone.drop_orphans() == 1);
    pair.phone.sync();
    CHECK(pair.phone.list_remote().size() == 1);
    CHECK(pair.phone.list() == std::vector<std::string>{"kept"});
}
