#include "http_client/access.hpp"
#include "http_client/fields.hpp"
#include "http_client/freshness.hpp"
#include "http_client/url.hpp"
#include "support/catch.hpp"

namespace objectcache::testing {
namespace {

using namespace std::chrono_literals;
using http::Scope;
using http::Url;

constexpr Time some_day{std::chrono::seconds{1'700'000'000}};

TEST_CASE("A URL has one spelling", "[http]") {
    CHECK(Url::parse("HTTP://Example.ORG:80").text == "http://example.org/");
    CHECK(Url::parse(" https://example.org:443/a/../b c/ü?q=ü x#top").text ==
          "https://example.org/b%20c/%C3%BC?q=%C3%BC%20x");
    CHECK(Url::parse("http://bücher.example/").host == "xn--bcher-kva.example");
    CHECK(Url::parse("http://[::1]:81/").origin == "http://[::1]:81");
    const Url base = Url::parse("https://example.org/a/b?q");
    CHECK(base.resolve("c?u=http://x//y z").text == "https://example.org/a/c?u=http://x//y%20z");
    CHECK(base.resolve("?r").text == "https://example.org/a/b?r");
    CHECK(base.resolve("?").text == "https://example.org/a/b?");
    CHECK(base.resolve("?").resolve("#f").text == "https://example.org/a/b?");
    CHECK(base.resolve("?").resolve("c").text == "https://example.org/a/c");
    CHECK(Url::parse("http://example.org?").text == "http://example.org/?");
    CHECK(base.resolve("#f").text == base.text);
    CHECK(base.resolve("//other.example").text == "https://other.example/");
    CHECK_FAILS(base.resolve("gopher://example.org/"), InvalidArgument, "must start with");
    CHECK_FAILS(Url::parse("http://example.org:99999/"), InvalidArgument, "malformed");
    CHECK_FAILS(Url::parse("http://example.org/" + std::string(8170, 'a')), TooLarge, "URL");
}

TEST_CASE("Addresses are loopback, private or public", "[http]") {
    for (const char* host : {"127.9.9.9", "0.0.0.0", "::1", "::", "::ffff:127.0.0.1", "localhost", "a.localhost."})
        CHECK(http::scope_of(host) == Scope::Loopback);
    for (const char* host :
         {"10.0.0.1", "172.16.0.1", "172.31.255.255", "192.168.1.1", "169.254.1.1", "100.64.0.1", "224.0.0.1",
          "fd00::1", "fe80::1", "::ffff:10.0.0.1", "64:ff9b::a00:1", "2002:7f00:1::"})
        CHECK(http::scope_of(host) == Scope::Private);
    for (const char* host :
         {"203.0.113.1", "172.32.0.1", "100.128.0.1", "2001:db8::1", "64:ff9b::cb00:7101", "notlocalhost"})
        CHECK(http::scope_of(host) == Scope::Public);
}

TEST_CASE("A lifetime is the server's, or a tenth of the time since the last change", "[http]") {
    const auto lifetime = [](const Headers& headers) {
        return http::lifetime_of({.status = 200, .headers = headers}, some_day).count() / 1000;
    };
    CHECK(lifetime({{"Cache-Control", "x=\"a, max-age=9\", MAX-AGE=\"5\", max-age=7"}}) == 5);
    CHECK(lifetime({{"Cache-Control", "max-age=99999999999999999999999"}}) == 2147483648);
    CHECK(lifetime({{"Expires", http::format_date(some_day + 9s)}}) == 9);
    CHECK(lifetime({{"Last-Modified", http::format_date(some_day - 1000s)}}) == 100);
    CHECK(lifetime({{"Last-Modified", http::format_date(some_day - 100'000h)}}) == 7 * 86400);
    CHECK(lifetime({{"Last-Modified", http::format_date(some_day - 1000s)}, {"Expires", "0"}}) == 0);
    CHECK(lifetime({{"Last-Modified", http::format_date(some_day - 1000s)}, {"Pragma", "no-cache"}}) == 0);
    CHECK(lifetime({{"Cache-Control", "max-age=5"}, {"Pragma", "no-cache"}}) == 5);
    for (const char* text : {"public; max-age=5", "public max-age=5;", "max-age = 5", "max-age=5.9", "max-age=5s",
                             ",,max-age=5,", "x=\"a, max-age=5"})
        CHECK(lifetime({{"Cache-Control", text}}) == 5);
    for (const char* text : {"max-age=-5", "max-age='5'", "max-age=", "max-age=5; no-cache", "max-age=5 no-cache"})
        CHECK(lifetime({{"Cache-Control", text}}) == 0);
}

} // namespace
} // namespace objectcache::testing
