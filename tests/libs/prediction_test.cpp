#include "prediction/prefetch_credit.hpp"
#include "support/catch.hpp"

#include <random>

using namespace objectcache;
using namespace objectcache::prediction;
using namespace std::chrono_literals;

namespace {

constexpr std::uint64_t room = 1'000'000'000;

std::string keys_of(const std::vector<Prediction>& guesses) {
    std::string keys;
    for (const Prediction& guess : guesses) keys += guess.key;
    return keys;
}

void learn(Sequences& sequences, std::string_view reads) {
    sequences.interrupt();
    for (const char read : reads) sequences.learn({&read, 1}, 100);
}

} // namespace

TEST_CASE("What follows more often is guessed first, and nothing that only came before", "[prediction]") {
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

TEST_CASE("A habit stands out from noise, in bounded memory", "[prediction]") {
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

TEST_CASE("Guessing backs off while its guesses go unused, and comes back", "[prediction]") {
    PrefetchCredit ledger;
    const Prediction likely{"", 10, 0.9};
    int made = 0;
    for (int read = 0; read < 3000; ++read) {
        (void)ledger.read("something else", false);
        ledger.missed(1000);
        if (ledger.accepts(likely, room)) (void)ledger.open(std::to_string(++made), 10, {});
    }
    CHECK(made < 300);
    CHECK(ledger.totals().precision() == 0.0);
    for (int read = 0; read < 5000; ++read) (void)ledger.read("something else", true);
    CHECK(ledger.accepts(likely, room));
}

TEST_CASE("Unused guesses cost at most a megabyte and a quarter of the missed bytes", "[prediction]") {
    PrefetchCredit ledger;
    for (int miss = 0; miss < 100; ++miss) {
        ledger.missed(100'000);
        while (ledger.accepts({"", 100'000, 1}, room)) (void)ledger.open("guess", 100'000, {});
    }
    CHECK(ledger.totals().bytes == 3'500'000);
    CHECK(ledger.left_of(4'000'000, 23h) == 500'000);
    CHECK(ledger.left_of(4'000'000, 24h) == 4'000'000);
    CHECK_FALSE(ledger.accepts_from_server({"", room / 8, 1}, room));
}
