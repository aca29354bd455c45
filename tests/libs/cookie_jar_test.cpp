#include "http_client/cookie_jar.hpp"
#include "protocol/user_info.hpp"
#include "support/catch.hpp"

namespace objectcache::testing {
namespace {

/// The Cookie header for `to`, after `from` has set these.
std::string cookie_after(const char* from, const std::vector<std::string>& cookies, const char* to) {
    http::CookieJar jar;
    http::Head head{302};
    for (const std::string& cookie : cookies) head.headers.push_back({"Set-Cookie", cookie});
    jar.receive(http::Url::parse(from), head, Time{std::chrono::hours{24 * 365 * 50}});
    http::Request request{to, {}};
    jar.add_to(request);
    return protocol::find_header(request.headers, "Cookie").value_or("none");
}

TEST_CASE("A cookie goes only where its domain, path and Secure allow", "[http]") {
    const char* from = "https://login.example.co.uk/auth/start";
    CHECK(cookie_after(from, {"a=1"}, "https://login.example.co.uk/auth/next") == "a=1");
    CHECK(cookie_after(from, {"a=1"}, "https://login.example.co.uk/authors") == "none");
    CHECK(cookie_after(from, {"a=1; Path=/"}, "https://www.login.example.co.uk/") == "none");
    CHECK(cookie_after(from, {"a=1; path=/; DOMAIN=.Example.co.uk"}, "http://www.example.co.uk/") == "a=1");
    CHECK(cookie_after(from, {"a=1; Path=/; Domain=example.co.uk"}, "https://badexample.co.uk/") == "none");
    CHECK(cookie_after(from, {"a=1; Path=/; Domain=co.uk"}, "https://other.co.uk/") == "none");
    CHECK(cookie_after(from, {"a=1; Path=/; Domain=other.org"}, "https://other.org/") == "none");
    CHECK(cookie_after(from, {"a=1; Path=/; Secure"}, "http://login.example.co.uk/") == "none");
    CHECK(cookie_after("http://10.1.2.3/", {"a=1; Domain=2.3"}, "http://11.1.2.3/") == "none");
}

TEST_CASE("A later cookie replaces or expires an earlier one, and longer paths come first", "[http]") {
    const char* url = "https://example.org/a/b";
    CHECK(cookie_after(url, {"x=1; Path=/", "y=2", "x=3; Path=/"}, url) == "y=2; x=3");
    CHECK(cookie_after(url, {"x=1", "x=; Max-Age=0"}, url) == "none");
    CHECK(cookie_after(url, {"x=1; Expires=Thu, 01-Jan-1998 00:00:00 GMT"}, url) == "none");
    CHECK(cookie_after(url, {"x=1; Max-Age=60; Expires=Thu, 01 Jan 1998 00:00:00 GMT"}, url) == "x=1");
    CHECK(cookie_after(url, {"", "=1", "flag; x=1", "x=a=b"}, url) == "x=a=b");
}

TEST_CASE("A URL's user name and password become Basic credentials", "[http]") {
    using protocol::UserInfo;
    CHECK(UserInfo::split("http://a@h/").authorization() == "Basic YTo=");
    CHECK(UserInfo::split("http://a:b@h/").authorization() == "Basic YTpi");
    CHECK(UserInfo::split("http://a@x:%ff%@h/").authorization() == "Basic YUB4Ov8l");
    CHECK(UserInfo::split("//ab:c@h?d@e").authorization() == "Basic YWI6Yw==");
    CHECK(UserInfo::split("http://a:b@h/c@d").url == "http://h/c@d");
    for (const char* url : {"http://h/a@b", "http://h?a@b", "/a//b@c", "http://@h/"})
        CHECK(!UserInfo::split(url).authorization());
}

} // namespace
} // namespace objectcache::testing
