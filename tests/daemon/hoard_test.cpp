#include "hoard/hours.hpp"
#include "hoard/profile.hpp"
#include "support/catch.hpp"

#include <cstdlib>

using namespace objectcache;
using namespace objectcache::hoard;
using namespace std::chrono_literals;

namespace {

std::string bytes_of_hex(std::string_view digits) {
    std::string bytes;
    for (std::size_t at = 0; at < digits.size(); at += 2)
        bytes.push_back(static_cast<char>(std::stoi(std::string{digits.substr(at, 2)}, nullptr, 16)));
    return bytes;
}

} // namespace

TEST_CASE("Hours pass midnight and follow summer time", "[hoard]") {
    ::setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    // Summer time begins at 01:00 UTC of this day.
    const Time day = std::chrono::sys_days{2026y / 3 / 29};
    const Hours night = Hours::parse("22:00 - 6:00");
    CHECK_FALSE(night.contain(day - 3h - 1s));
    CHECK(night.contain(day - 3h));
    CHECK(night.contain(day + 4h - 1s));
    CHECK_FALSE(night.contain(day + 4h));
    CHECK(night.next_change(day - 3h) == day + 1h);
    CHECK(night.next_change(day + 1h) == day + 4h);
    CHECK(Hours::parse("12:00-24:00").contain(day + 21h));
    for (const char* text : {"", "8-17", "08:00", "08:00-08:00", "08:60-09:00", "25:00-01:00", "8:0-9:0",
                             "08:00--9:00", "08:00-09:00x"})
        CHECK_THROWS_AS(Hours::parse(text), Error);
    ::unsetenv("TZ");
}

TEST_CASE("A profile of format 1 reads back whole", "[hoard]") {
    Profile made;
    made.roles = {"r"};
    made.mark = "m";
    made.configure({.metered = true});
    made.define("k", 35);
    made.enter({"k", "v"});
    made.follow({"task", "t"}, {"c", ""});
    const std::string stored = bytes_of_hex("0101017201016d0101000000000001016b2301016b017601067461736b3d74016300");
    CHECK(made.pack() == stored);

    const Profile read{stored};
    const auto situations = read.situations({"c"}, {});
    for (const auto& [set, level] :
         {std::pair{"task=t", 50}, {"k=v", 35}, {"role=r", 30}, {"k=w", 0}, {"popular=r", 20}})
        CHECK(read.level_of(set, situations) == level);
    CHECK(read.settings().metered == true);
    CHECK_THROWS_AS(Profile{"\x02"}, Error);
}
