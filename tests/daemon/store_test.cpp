#include "support/rig.hpp"

#include <fstream>

using namespace objectcache;
using namespace objectcache::testing;
namespace fs = std::filesystem;
using base::gib;
using base::mib;

namespace {

void overwrite(const fs::path& file, std::size_t offset, const std::string& bytes) {
    fs::permissions(file, fs::perms::owner_write, fs::perm_options::add);
    std::fstream stream{file, std::ios::in | std::ios::out | std::ios::binary};
    stream.seekp(static_cast<std::streamoff>(offset)) << bytes;
}

std::ptrdiff_t count_files(const Rig& rig) {
    return std::distance(fs::directory_iterator{rig.store() + "/blobs"}, {});
}

} // namespace

TEST_CASE("A torn journal loses only the writes from the tear on", "[store]") {
    Rig rig;
    rig.put("a", "first value");
    rig.put("b", "second value");
    rig.put("c", "third value");
    rig.crash();
    const std::string journal = rig.store() + "/content.journal";
    overwrite(journal, read_file(journal).find("second value"), "X");
    rig.start();
    CHECK(rig.ids() == Strings{"a"});
    rig.put("d", "fourth value");
    rig.crash();
    rig.start();
    CHECK(rig.ids() == Strings{"a", "d"});
}

TEST_CASE("A journal from before the last commit is not played again", "[store]") {
    Rig rig;
    const std::string journal = rig.store() + "/content.journal";
    rig.put("k", "old");
    const std::string outdated = read_file(journal);
    rig.put("k", "new");
    rig.stop();
    write_file(journal, outdated);
    rig.start();
    CHECK(rig.get("k") == "new");
}

TEST_CASE("Whichever page of the database is zeroed, reads are right or miss, and writes work", "[store]") {
    Rig rig;
    rig.rule("^k", {{"level", "20"}});
    const auto value = [](std::size_t i) { return noise(i * 700, i); };
    for (std::size_t i = 0; i < 20; ++i)
        rig.put("k" + std::to_string(i), value(i), {.tags = {"T/" + std::to_string(i)}});
    rig.stop();
    const std::string database = rig.store() + "/content.db";
    const std::string intact = read_file(database);
    REQUIRE(intact.size() > 100'000);

    for (std::size_t offset = 0; offset < intact.size(); offset += 4096) {
        INFO("offset " << offset);
        write_file(database, intact);
        overwrite(database, offset, std::string(4096, '\0'));
        rig.start();
        for (std::size_t i = 0; i < 20; ++i) {
            const std::string read = rig.get("k" + std::to_string(i));
            REQUIRE((read == value(i) || read == "(miss)"));
        }
        REQUIRE(rig.put("k5", "written", {.tags = {"T/x"}}).level == 20);
        REQUIRE(rig.get("k5") == "written");
        rig.stop();
    }
}

TEST_CASE("Changed bytes are a miss, in the database and in a file", "[store]") {
    Rig rig;
    rig.put("small", "some recognisable bytes");
    rig.put("large", noise(200'000, 1));
    rig.stop();
    const std::string database = rig.store() + "/content.db";
    overwrite(database, read_file(database).find("recognisable"), "X");
    overwrite(
        fs::directory_iterator { rig.store() + "/blobs" } -> path(), 100'000, "X");
    rig.start();
    CHECK(rig.get("small") == "(miss)");
    CHECK(rig.get("large") == "(miss)");
    CHECK(rig.ids().empty());
    CHECK(count_files(rig) == 0);
}

TEST_CASE("Rules survive the loss of the content, and no version is given out twice", "[store]") {
    Rig rig;
    rig.rule("k", {{"level", "30"}});
    const Version before = rig.put("k", noise(100'000, 1)).version;
    rig.crash();
    fs::remove(rig.store() + "/content.db");
    rig.start();
    CHECK(count_files(rig) == 0);
    const Info after = rig.put("k", "v");
    CHECK(after.version > before);
    CHECK(after.level == 30);
}

TEST_CASE("A damaged registry is set aside, and its content never reaches a new app", "[store]") {
    Rig rig;
    rig.put("private", "of the old app");
    rig.stop();
    write_file(rig.store() + "/registry.db", noise(8192, 1));
    rig.start();
    CHECK(rig.get("private") == "(miss)");
    Strings kept;
    for (const auto& entry : fs::directory_iterator{rig.store()})
        if (entry.path().filename().string().starts_with("damaged-")) kept.push_back(read_file(entry.path()));
    CHECK(std::count(kept.begin(), kept.end(), noise(8192, 1)) == 1);
}

TEST_CASE("A large store answers reads before it is loaded, and then is whole", "[store]") {
    Rig rig{{.max_size = 64 * base::mib, .policy = "lru", .app_entries = 20'000}};
    for (int i = 0; i < 20'000; ++i) rig.put(std::to_string(i), "v");
    rig.stop();
    rig.start();
    CHECK(rig.get("0") + rig.get("19999") + rig.get("none") == "vv(miss)");
    REQUIRE(rig.service().store().is_loading());
    if (GENERATE(false, true)) rig.finish_work();
    rig.put("new", "v");
    rig.finish_work();
    CHECK(rig.get("0") + rig.get("1") + rig.get("new") == "v(miss)v");
    CHECK(rig.service().registrations().status({}).apps.at(0).usage.objects == 20'000);
}

TEST_CASE("A large store that cannot be opened at first is loaded whole later", "[store]") {
    Rig rig;
    for (int i = 0; i < 5000; ++i) rig.put(std::to_string(i), "v");
    rig.stop();
    const std::string journal = rig.store() + "/content.journal";
    fs::rename(journal, journal + ".kept");
    fs::create_directory(journal);
    rig.start();
    rig.finish_work();
    fs::remove(journal);
    fs::rename(journal + ".kept", journal);
    CHECK(rig.get("4999") == "v");
    CHECK_FALSE(rig.service().store().is_loading());
}

TEST_CASE("Work that a crash cut short is finished at the next start", "[store]") {
    Rig rig;
    for (int i = 0; i < 900; ++i) rig.put("k" + std::to_string(i), "v");
    const auto ignore = [](const auto&) {};
    SECTION("applying a rule") {
        rig.service().rule_changes().edit(rig.app(), rules::Edit::Add, {"k", {{"level", "40"}}}, ignore);
        REQUIRE(rig.service().busy());
        rig.crash();
        rig.start();
        rig.finish_work();
        CHECK(rig.service().registrations().status({}).apps.at(0).levels.at(40).objects == 900);
    }
    SECTION("removing an app") {
        rig.service().registrations().remove(rig.app(), false, ignore);
        REQUIRE(rig.service().busy());
        rig.crash();
        rig.start();
        rig.finish_work();
        CHECK(rig.service().registrations().status({}).other_users == 0);
    }
}

TEST_CASE("Tags are found across many slices, with jokers in any place", "[store]") {
    Rig rig;
    for (int i = 0; i < 1200; ++i)
        rig.put(std::to_string(i), "v",
                {.tags = {"T/" + std::to_string(i / 2) + (i % 2 == 0 ? "/even" : "/odd"), "All"}});
    const auto invalidate = [&](const Strings& tags) {
        return rig.await<std::uint64_t>([&](auto done) {
            rig.service().removals().invalidate(rig.app(), tags, cache::Removals::Reach::Everywhere, done);
        });
    };
    CHECK(invalidate({"T/*/none", "Al", "T/600"}) == 0);
    CHECK(invalidate({"T/1", "T/1/odd"}) == 2);
    CHECK(invalidate({"T/*/odd"}) == 599);
    CHECK(invalidate({"All/anything"}) == 599);
}

TEST_CASE("The default budget follows the disk", "[store]") {
    using cache::default_budget;
    CHECK(default_budget({10 * gib, 5 * gib}, 0) == gib);
    CHECK(default_budget({500 * gib, 100 * gib}, 0) == 4 * gib);
    CHECK(default_budget({10 * gib, 112 * mib}, gib) == gib - 400 * mib);
    CHECK(default_budget({10 * gib, 0}, 0) == gib / 10);
}
