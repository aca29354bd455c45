#include "support/served.hpp"

#include <objectcache/admin.hpp>
#include <unistd.h>

#include <future>

using namespace objectcache;
using namespace objectcache::testing;
namespace fs = std::filesystem;

namespace {

fs::path token_file(const Served& service, const std::string& name = "test.token") {
    return fs::directory_iterator {
        service.token_dir()
        } -> path() / name;
}

/// The same app, in a program that does not have its token.
Cache stranger(const Served& service) {
    return Cache{"test", {.bus = service.address(), .token_dir = service.folder() / "elsewhere"}};
}

/// Retries while the daemon has yet to notice that a client has left.
std::string try_to_recover(Cache& cache) {
    std::string failure;
    eventually([&] {
        failure = failure_of([&] { return cache.recover_token(); });
        return failure.find("running program") == std::string::npos;
    });
    return failure;
}

} // namespace

TEST_CASE_METHOD(Served, "A token is private to its user, and the store has only its hash", "[tokens]") {
    const std::string token = cache.token();
    CHECK(read_file(token_file(*this)) == token + "\n");
    CHECK(fs::status(token_file(*this)).permissions() == (fs::perms::owner_read | fs::perms::owner_write));
    for (const auto& entry : fs::recursive_directory_iterator{store_dir()})
        if (entry.is_regular_file()) CHECK(read_file(entry.path()).find(token) == std::string::npos);
}

TEST_CASE_METHOD(Served, "First starts at the same time all get in", "[tokens]") {
    std::vector<std::future<Info>> starts;
    for (int i = 0; i < 12; ++i)
        starts.push_back(std::async(std::launch::async, [&, i] { return open().put(std::to_string(i), "v"); }));
    for (auto& start : starts) start.get();
    CHECK(cache.list().size() == 12);
}

TEST_CASE_METHOD(Served, "A crash at any step of registering or rotating locks nobody out", "[tokens]") {
    cache.put("k", "v");
    const fs::path current = token_file(*this);
    const fs::path pending = token_file(*this, "test.pending");
    SECTION("while a new token was written down") {
        write_file(pending, "0123");
    }
    SECTION("before the daemon heard of it") {
        write_file(pending, std::string(64, 'a'));
    }
    SECTION("after the daemon took the first token") {
        fs::rename(current, pending);
    }
    SECTION("after the daemon took a rotated one") {
        const std::string old = read_file(current);
        cache.rotate_token();
        fs::rename(current, pending);
        write_file(current, old);
    }
    CHECK(text_of(open().get("k")) == "v");
}

TEST_CASE_METHOD(Served, "Rotation shuts out a copied token, warm reads too, and the app's own processes follow",
                 "[tokens]") {
    cache.put("k", "v");
    Cache thief = stranger(*this);
    thief.adopt_token(cache.token());
    REQUIRE(thief.get("k"));
    open().rotate_token();
    CHECK_FAILS(thief.get("k"), AccessDenied, "another token");
    CHECK(text_of(cache.get("k")) == "v");
}

TEST_CASE_METHOD(Served, "Recovering a lost token yields no data, and cannot go unnoticed", "[tokens]") {
    cache.put("k", "secret");
    cache.add_rule({"secret", {{"note", "secret"}}});
    CHECK_FALSE(cache.recover_token());
    Cache lost = stranger(*this);
    CHECK_FAILS(lost.get("k"), AccessDenied, "token recover");
    CHECK_FAILS(lost.recover_token(), Conflict, "running program");

    cache.pin("k");
    cache = open();
    CHECK(names(try_to_recover(lost), ErrorCode::Conflict, "pinned"));
    open().unpin("k");
    CHECK(try_to_recover(lost) == "no error");

    CHECK(lost.request_log().empty());
    CHECK(lost.rules().empty());
    CHECK_FALSE(lost.get("k"));
    CHECK(lost.status().apps.at(0).token_reset.has_value());
    CHECK_FAILS(cache.get("k"), AccessDenied, "since a reset at");
    CHECK(read_file(folder() / "daemon.log").find("token was replaced") != std::string::npos);
}

TEST_CASE_METHOD(Served, "An administrator's reset keeps the data, and a removed app starts anew", "[tokens]") {
    cache.put("k", "v", {.pin = true});
    REQUIRE(cache.get("k"));
    Admin admin{{.bus = address()}};
    const std::string token = admin.reset_token(::geteuid(), "test");
    CHECK_FAILS(cache.get("k"), AccessDenied, "since a reset at");
    CHECK_FAILS(cache.adopt_token(std::string(64, 'a')), AccessDenied, "another token");
    cache.adopt_token(token);
    CHECK(text_of(cache.get("k")) == "v");

    CHECK_FAILS(admin.remove_app(::geteuid(), "test"), Conflict, "--force");
    CHECK(admin.remove_app(::geteuid(), "test", true) == 1);
    CHECK(admin.status().apps.empty());
    CHECK_FALSE(cache.get("k"));
}
