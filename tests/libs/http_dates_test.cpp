#include "http_client/dates.hpp"
#include "support/catch.hpp"

#include <random>

namespace objectcache::testing {
namespace {

using namespace std::chrono_literals;

constexpr Time today{1'700'000'000s};

TEST_CASE("Dates are read as servers write them", "[http]") {
    const Time expected{784'111'777s};
    for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT",
                             "Sunday, 06-Nov-94 08:49:37 GMT",
                             "Sun Nov  6 08:49:37 1994",
                             "SUN, 06 NOV 1994 08:49:37 gmt",
                             "Sun, 06 Nov 1994 08:49:37 UTC",
                             "Sun, 06 Nov 94 08:49:37 GMT",
                             "Sun 06 Nov 1994 08:49:37",
                             "Sun,  6  November  1994  8:49:37  UT",
                             "Sun, 06-Nov-1994 08:49:37 GMT",
                             "Mon, 06 Nov 1994 08:49:37 GMT",
                             "mar, 06 nov 1994 08:49:37 GMT",
                             "\"Sun, 06 Nov 1994 08:49:37 GMT\"",
                             "Sun, 06 Nov 1994 08:49:37 GMT; length=1234",
                             "Sun, 06 Nov 1994 08:49:37 +0000",
                             "Sun, 06 Nov 1994 03:19:37 -0530",
                             "Sun, 06 Nov 1994 09:49:37 GMT+1",
                             "Sun, 06 Nov 1994 03:49:37 EST",
                             "Sat, 05 Nov 1994 22:49:37 HST",
                             "Sun Nov 06 1994 09:49:37 GMT+0100 (Central European Time)",
                             "Sun Nov 06 09:49:37 CET 1994",
                             "Sun Nov 06 03:49:37 -0500 1994",
                             "1994-11-06T08:49:37Z",
                             "1994-11-06T10:49:37.250+02:00",
                             "1994-11-06 08:49:37",
                             "19941106 08:49:37",
                             "1994 Nov 6 08:49:37",
                             "08:49:37 06-Nov-94",
                             "11/6/1994 8:49:37 AM",
                             "06.11.1994 08:49:37",
                             "November 6, 1994 12:49:37 am PST",
                             "6 Nov 1994 5:49:37 PM JST"}) {
        INFO(text);
        CHECK((http::parse_date(text, today) == expected));
    }
    CHECK((http::parse_date("Sun, 06 Nov 1994 08:49 GMT", today) == expected - 37s));
    CHECK((http::parse_date("6 Nov 1994", today) == expected - 8h - 49min - 37s));
    CHECK((http::parse_date("Thursday, 18-Aug-50 02:01:18 GMT", today) > today));

    std::mt19937_64 random{1};
    for (int i = 0; i < 1000; ++i) {
        const Time time{std::chrono::seconds{random() % 200'000'000'000}};
        REQUIRE((http::parse_date(http::format_date(time), today) == time));
    }
}

TEST_CASE("What names no day is no date", "[http]") {
    for (const char* text : {"", "0", "-1", "3600", "31536000", "1700000000", "now", "max-age=60", "08:49:37",
                             "Nov 1994", "Sun, 31 Nov 1994 08:49:37 GMT", "Sun, 06 Nox 1994 08:49:37 GMT",
                             "Sun, 06 Nov 1994 24:49:37 GMT", "Sun, 06 Nov 1994 08:49:37 +9999", "262 Nov 1994"}) {
        INFO(text);
        CHECK(!http::parse_date(text, today));
    }
}

} // namespace
} // namespace objectcache::testing
