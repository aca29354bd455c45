#include "support/served.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <thread>

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::literals;

namespace {

constexpr std::size_t mib = std::size_t{1024} * 1024;

/// Stores what a thread writes to a pipe.
Info put_through_pipe(Cache& cache, const std::string& id, const std::string& bytes,
                      std::optional<std::uint64_t> size) {
    std::array<int, 2> ends{};
    REQUIRE(::pipe2(ends.data(), O_CLOEXEC) == 0);
    (void)std::signal(SIGPIPE, SIG_IGN);
    const std::jthread writer{[&] {
        [[maybe_unused]] const auto written = ::write(ends[1], bytes.data(), bytes.size());
        ::close(ends[1]);
    }};
    const std::shared_ptr<void> closer{nullptr, [&](void*) { ::close(ends[0]); }};
    return cache.put_stream(id, ends[0], {}, size);
}

} // namespace

TEST_CASE_METHOD(Served, "Bytes of every size come back unchanged, after a kill too", "[objects]") {
    const std::array<std::size_t, 9> sizes{0, 1, 4096, 65536, 65537, mib / 2 + 1, 8 * mib, 8 * mib + 1, 20 * mib};
    for (const std::size_t size : sizes) CHECK(cache.put(std::to_string(size), noise(size, size)).size == size);
    kill_and_restart();
    for (const std::size_t size : sizes)
        for (int read = 0; read < 2; ++read) CHECK((text_of(cache.get(std::to_string(size))) == noise(size, size)));
}

TEST_CASE_METHOD(Served, "Put takes strings and every kind of byte span", "[objects]") {
    const std::vector<std::byte> bytes{std::byte{'a'}};
    cache.put("1", bytes);
    cache.put("2", std::vector<std::uint8_t>{'b'});
    cache.put("3", std::vector<char>{'c'});
    cache.put("4", "d");
    cache.put("5", "e\0f"s);
    std::string all;
    for (const auto& object : cache.get_many(cache.list())) all += text_of(object);
    CHECK(all == "abcde\0f"s);
    CHECK(cache.get("1")->bytes()[0] == bytes[0]);
}

TEST_CASE_METHOD(Served, "An object carries its type, tags, level and times", "[objects]") {
    const auto before = Time::clock::now() - 1s;
    const Info put =
        cache.put("k", "v", {.type = "text/plain", .ttl = 1h, .level = 30, .tags = {"A/1", "B"}, .durable = true});
    for (const Info& info : {put, *cache.stat("k"), open().get("k")->info(), open().get_many({"k"})[0]->info(),
                             cache.list_page("").items.at(0)}) {
        CHECK(info.id == "k");
        CHECK(info.type == "text/plain");
        CHECK(info.size == 1);
        CHECK(info.level == 30);
        CHECK(info.version == put.version);
        CHECK(info.tags == Strings{"A/1", "B"});
        CHECK((info.modified > before));
        CHECK((*info.expires > before + 59min && *info.expires < before + 62min));
    }
}

TEST_CASE_METHOD(Served, "Bad input is refused by name and changes nothing", "[objects]") {
    cache.put("a", "v");
    CHECK_FAILS(cache.put("a\0b"sv, "x"), InvalidArgument, "NUL");
    CHECK_FAILS(cache.get("a\0b"sv), InvalidArgument, "NUL");
    CHECK_FAILS(cache.remove("\xff"), InvalidArgument, "UTF-8");
    CHECK_FAILS(cache.put(std::string(8193, 'a'), "x"), TooLarge, "8192");
    CHECK_FAILS(cache.put("a", "x", {.level = 9}), InvalidArgument, "level");
    CHECK_FAILS(cache.put("a", "x", {.ttl = -1s}), InvalidArgument, "lifetime");
    CHECK_FAILS(cache.put("a", "x", {.tags = Strings(65, "T")}), TooLarge, "64 tags");
    CHECK_FAILS(cache.put("a", std::string(65 * mib, 'x')), TooLarge, "budget");
    CHECK_FAILS(put_through_pipe(cache, "a", std::string(65 * mib, 'x'), {}), TooLarge, "budget");
    CHECK_FAILS(put_through_pipe(cache, "a", "short", 100), InvalidArgument, "5 of 100");
    CHECK_FAILS(cache.put_file("a", folder() / "missing"), InvalidArgument, "missing");
    CHECK_FAILS(cache.put_file("a", folder().path()), InvalidArgument, "folder");
    CHECK_FAILS(cache.list("("), InvalidArgument, "regular expression");
    CHECK_FAILS(cache.get("a", {.online = true}), Offline, "server");
    CHECK_FAILS(open("../escape"), InvalidArgument, "app id");
    CHECK(text_of(cache.get("a")) == "v");
    CHECK(std::filesystem::is_empty(store_dir() + "/blobs"));
}

TEST_CASE_METHOD(Served, "Compare-and-set loses no update between clients", "[objects]") {
    const Version first = cache.put("n", "0", {.if_version = 0}).version;
    CHECK_FAILS(cache.put("n", "0", {.if_version = 0}), Conflict, "not absent");
    const auto count_up = [&] {
        Cache own = open();
        for (int done = 0; done < 50;) {
            const Object seen = *own.get("n");
            const std::string next = std::to_string(std::stoi(std::string{seen.text()}) + 1);
            if (failure_of([&] { return own.put("n", next, {.if_version = seen.info().version}); }) == "no error")
                ++done;
        }
    };
    {
        const std::jthread a{count_up};
        const std::jthread b{count_up};
    }
    CHECK(text_of(cache.get("n")) == "100");
    CHECK_FAILS(cache.remove("n", first), Conflict, "version");
}

TEST_CASE_METHOD(Served, "Streams go in and out, and a descriptor outlives its object", "[objects]") {
    const std::string bytes = noise(9 * mib + 3, 1);
    write_file(folder() / "file", bytes);
    cache.put_file("file", folder() / "file");
    put_through_pipe(cache, "sized", bytes, bytes.size());
    put_through_pipe(cache, "unsized", bytes, {});
    for (const char* id : {"sized", "unsized"}) CHECK((text_of(cache.get(id)) == bytes));

    const Object object = *cache.get("file");
    cache.clear();
    std::array<std::byte, 8> tail{};
    CHECK(object.read(bytes.size() - 3, tail) == 3);
    CHECK(tail[2] == static_cast<std::byte>(bytes.back()));
    const int fd = object.open();
    CHECK(::write(fd, "x", 1) < 0);
    CHECK((read_file("/proc/self/fd/" + std::to_string(fd)) == bytes));
    ::close(fd);
}

TEST_CASE_METHOD(Served, "A large object can be replaced although both versions do not fit", "[objects]") {
    cache.put("big", noise(40 * mib, 1));
    cache.put("big", noise(40 * mib, 2));
    CHECK((text_of(cache.get("big")) == noise(40 * mib, 2)));
}

TEST_CASE_METHOD(Served, "Each item of a batch succeeds or fails by itself", "[objects]") {
    Strings ids;
    Strings values;
    for (std::size_t i = 0; i < 2500; ++i) {
        ids.push_back("k" + std::to_string(i));
        values.push_back(noise(i % 500 == 7 ? 3 * mib : i % 10 == 0 ? 70'000 : i, i));
    }
    std::vector<BatchPut> items;
    for (std::size_t i = 0; i < ids.size(); ++i) items.push_back({ids[i], values[i]});
    items[3].options.if_version = 77;
    items[1500].options.tags = {"*"};
    const auto outcomes = cache.put_many(items);
    REQUIRE(outcomes.size() == items.size());
    CHECK(outcomes[3].error().code() == ErrorCode::Conflict);
    CHECK(outcomes[1500].error().code() == ErrorCode::InvalidArgument);

    values[3] = values[1500] = "(miss)";
    for (const std::size_t twice : {2499U, 2490U}) {
        ids.push_back(ids[twice]);
        values.push_back(values[twice]);
    }
    for (int read = 0; read < 2; ++read) {
        Strings got;
        for (const auto& object : cache.get_many(ids)) got.push_back(text_of(object));
        CHECK((got == values));
    }
    CHECK(cache.list("^k24..$").size() == 100);
    const auto page = cache.list_page("^k1", {.limit = 2});
    CHECK(cache.list_page("^k1", {.after = page.next, .limit = 1}).items.at(0).id == "k100");
}

TEST_CASE_METHOD(Served, "A pin outlasts puts and floods, up to half of the budget", "[objects]") {
    cache.put("kept", "1", {.level = 20});
    CHECK(cache.pin("kept").level == 60);
    CHECK(cache.put("kept", "2", {.level = 20}).pinned);
    cache.put("large", noise(30 * mib, 1), {.level = level::pinned});
    CHECK_FAILS(cache.put("over", noise(3 * mib, 1), {.pin = true}), NoSpace, "50%");
    Cache other = open("other");
    for (int i = 0; i < 80; ++i) other.put(std::to_string(i), noise(mib, 1));
    CHECK(cache.list() == Strings{"kept", "large"});
    CHECK(cache.unpin("kept").level == 20);
    CHECK(cache.clear({.keep_pinned = true}) == 1);
    CHECK_FAILS(cache.pin("kept"), NotFound, "kept");
}

TEST_CASE_METHOD(Served, "A rule can keep earlier versions, and drops them when it goes", "[objects]") {
    cache.add_rule({"^notes", {{"overwriteObjectDuplicates", "0"}}});
    std::vector<Version> versions;
    for (int i = 0; i < 150; ++i) versions.push_back(cache.put("notes", std::to_string(i)).version);
    kill_and_restart();
    CHECK(text_of(cache.get("notes")) == "149");
    CHECK(text_of(cache.get("notes", {.version = versions[3]})) == "3");
    CHECK(cache.list() == Strings{"notes"});
    const auto listed = cache.versions("notes");
    REQUIRE(listed.size() == 150);
    CHECK(listed.front().version == versions.back());
    CHECK(listed.back().version == versions.front());
    SECTION("with the rule") {
        CHECK(cache.remove_rule("^notes"));
        CHECK(cache.versions("notes").size() == 1);
    }
    SECTION("with the object") {
        CHECK(cache.remove("notes"));
        CHECK(cache.versions("notes").empty());
    }
}

TEST_CASE_METHOD(Served, "Any text can be a literal element of a tag", "[objects]") {
    const Strings names{"*", "a/b", "a", "", "%", "%2A", "\n", "\xff"};
    for (std::size_t i = 0; i < names.size(); ++i)
        cache.put(std::to_string(i), "v", {.tags = {"User/" + tag_element(names[i])}});
    for (const std::string& name : names) CHECK(cache.invalidate("User/" + tag_element(name)) == 1);
}
