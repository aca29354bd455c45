#include "support/served.hpp"
#include "support/web_server.hpp"

namespace objectcache::testing {
namespace {

void answer_with_cookie(const std::string& /*request*/, const WebServer::Send& send) {
    send(WebServer::head(2, "Cache-Control: max-age=3600\r\nVary: Authorization\r\nSet-Cookie: a=1\r\n") + "hi");
}

FetchOptions with_token(const std::string& token, const std::string& key = {}) {
    return {.headers = {{"Authorization", "Bearer " + token}}, .key = key};
}

struct WithAccounts : Served {
    Cache open_account(const std::string& name) {
        CacheOptions chosen = options();
        chosen.account = name;
        return Cache{cache.app_id(), chosen};
    }
};

TEST_CASE_METHOD(WithAccounts, "A fetch stays warm across tokens in an account, and across URLs under a key",
                 "[accounts]") {
    const WebServer server{answer_with_cookie};
    Cache alice = open_account("alice");
    CHECK(alice.fetch(server.url("/a"), with_token("1")).cookies() ==
          std::vector<Cookie>{{server.url("/a"), "a=1"}});
    alice.fetch(server.url("/b?sig=1"), with_token("1", "b"));

    ::kill(daemon_pid(), SIGSTOP);
    const Response by_url = alice.fetch(server.url("/a"), with_token("2"));
    const Response by_key = alice.fetch(server.url("/b?sig=2"), with_token("2", "b"));
    ::kill(daemon_pid(), SIGCONT);
    CHECK((by_url.text() == "hi" && by_url.cookies().empty()));
    CHECK(by_key.body().info().id == "b");
    CHECK(server.requests() == 2);

    CHECK(open_account("bob").fetch(server.url("/a"), with_token("1")).source() == Source::Network);
    cache.fetch(server.url("/a"), with_token("1"));
    CHECK(cache.fetch(server.url("/a"), with_token("2")).source() == Source::Network);
    open_account("alice").remove("b");
    CHECK(alice.fetch(server.url("/b?sig=2"), with_token("2", "b")).source() == Source::Network);
}

TEST_CASE_METHOD(WithAccounts, "Warm reads follow the rules for cache keys", "[accounts]") {
    const WebServer server{answer_with_cookie};
    const std::string url = server.url("/tile?sig=1");
    cache.add_rule({"/tile", {{"ignoreParams", "sig"}}});
    cache.fetch(url);
    ::kill(daemon_pid(), SIGSTOP);
    const Response warm = cache.fetch(url);
    ::kill(daemon_pid(), SIGCONT);
    CHECK(warm.body().info().id == server.url("/tile"));
    CHECK(cache.fetch(server.url("/tile?sig=2")).source() == Source::Cache);
    open().remove(server.url("/tile?sig=3"));
    CHECK(cache.fetch(url).source() == Source::Network);
    open().remove_rule("/tile");
    CHECK(cache.fetch(url).body().info().id == url);
}

TEST_CASE_METHOD(WithAccounts, "Batches, leases and another process's reads stay within their account",
                 "[accounts]") {
    Cache alice = open_account("alice");
    Cache bob = open_account("bob");
    const std::vector<BatchPut> items{{"a", "alice's"}, {"b", "alice's"}};
    alice.put_many(items);
    CHECK(alice.get_many({"a", "b"}).at(1).value().text() == "alice's");
    CHECK(!bob.get("a"));
    CHECK(!cache.get_many({"a", "b"}).at(0));
    CHECK(open_account("alice").get("a").value().text() == "alice's");
    const auto lease = alice.acquire("c");
    CHECK(bob.get_or_compute("c", [] { return "bob's"; }).info().stored);
    CHECK(alice.list() == Strings{"a", "b"});
    CHECK(alice.list_page("", {.after = "a"}).items.size() == 1);
}

TEST_CASE_METHOD(WithAccounts,
                 "After a log-out, a Cache of the account reads and stores nothing until the next log-in",
                 "[accounts]") {
    Cache alice = open_account("alice");
    alice.put("a", "1");
    CHECK((alice.get("a") && alice.get("a")));
    auto lease = alice.acquire("b");
    CHECK(cache.accounts().at(0).name == "alice");
    CHECK(cache.remove_account("alice"));
    CHECK(!alice.peek("a"));
    CHECK(!lease.value().fill("late").info().stored);
    CHECK_FAILS(alice.put("c", "queued"), AccessDenied, "account was removed");
    CHECK(alice.accounts().empty());
    alice.set_account("alice");
    CHECK((alice.list().empty() && alice.request_log().empty()));
}

} // namespace
} // namespace objectcache::testing
