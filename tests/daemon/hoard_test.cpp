#include "hoard/hours.hpp"
#include "hoard/profile.hpp"
#include "prediction/prefetch_credit.hpp"
#include "support/catch.hpp"

#include <cstdlib>
#include <random>

using namespace objectcache;
using namespace objectcache::hoard;
using namespace objectcache::prediction;
using namespace std::chrono_literals;

namespace {

constexpr std::uint64_t room = 1'000'000'000;

std::string keys_of(const std::vector<Guess>& guesses) {
    std::string keys;
    for (const Guess& guess : guesses) keys += guess.key;
    return keys;
}

void learn(Sequences& sequences, std::string_view reads) {
    sequences.interrupt();
    for (const char read : reads) sequences.learn({&read, 1}, 100);
}

std::string bytes_of_hex(std::string_view digits) {
    std::string bytes;
    for (std::size_t at = 0; at < digits.size(); at += 2)
        bytes.push_back(static_cast<char>(std::stoi(std::string{digits.substr(at, 2)}, nullptr, 16)));
    return bytes;
}

} // namespace

TEST_CASE("What follows more often is guessed first, and nothing that only came before", "[hoard]") {
    Sequences sequences{SIZE_MAX};
    for (const char* reads : {"xabc", "xac", "xaac"}) learn(sequences, reads);
    CHECK(keys_of(sequences.after("a")) == "cb");
    CHECK(sequences.after("a")[0].chance == 0.75);
    CHECK(sequences.after("c").empty());

    Sequences restored{SIZE_MAX};
    restored.unpack(sequences.pack());
    CHECK(restored.pack() == sequences.pack());
    restored.forget("c");
    CHECK(keys_of(restored.after("a")) == "b");
}

TEST_CASE("A habit stands out from noise, in bounded memory", "[hoard]") {
    Sequences sequences{64 * 1024};
    std::mt19937 random{1};
    for (int round = 0; round < 2000; ++round) {
        sequences.learn("cause", 1);
        for (auto left = random() % 6; left != 0; --left) sequences.learn(std::to_string(random()), 1);
        sequences.learn("effect", 1);
    }
    const auto guesses = sequences.after("cause");
    CHECK(guesses.at(0).key == "effect");
    CHECK(guesses.at(0).chance > 0.95);
    CHECK(sequences.pack().size() < 64 * 1024);
}

TEST_CASE("Guessing backs off while its guesses go unused, and comes back", "[hoard]") {
    PrefetchCredit ledger;
    const Guess likely{"", 10, 0.9};
    int made = 0;
    for (int read = 0; read < 3000; ++read) {
        (void)ledger.read("something else", false);
        ledger.missed(1000);
        if (ledger.favours(likely, room)) (void)ledger.open(std::to_string(++made), 10, {});
    }
    CHECK(made < 300);
    CHECK(ledger.totals().precision() == 0.0);
    for (int read = 0; read < 5000; ++read) (void)ledger.read("something else", true);
    CHECK(ledger.favours(likely, room));
}

TEST_CASE("Unused guesses cost at most a megabyte and a quarter of the missed bytes", "[hoard]") {
    PrefetchCredit ledger;
    for (int miss = 0; miss < 100; ++miss) {
        ledger.missed(100'000);
        while (ledger.favours({"", 100'000, 1}, room)) (void)ledger.open("guess", 100'000, {});
    }
    CHECK(ledger.totals().bytes == 3'500'000);
    CHECK(ledger.left_of(4'000'000, 23h) == 500'000);
    CHECK(ledger.left_of(4'000'000, 24h) == 4'000'000);
    CHECK_FALSE(ledger.favours_offer({"", room / 8, 1}, room));
}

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
