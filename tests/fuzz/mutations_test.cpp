// The fuzz targets under seeded mutations, which need no special compiler.

#include "support/catch.hpp"
#include "targets.hpp"

#include <array>
#include <random>

using namespace objectcache;

namespace {

void mutate(std::string& input, const std::string& other, std::mt19937& random) {
    constexpr std::array extremes{
        "0", "-1", "4294967296", "9223372036854775807", "18446744073709551616", "1e999", "null", "\xff", "\""};
    const auto below = [&](std::size_t limit) { return static_cast<std::size_t>(random() % limit); };
    const std::size_t at = below(input.size() + 1);
    switch (below(5)) {
    case 0: input.replace(at, 1, 1, static_cast<char>(random())); break;
    case 1: input.erase(at, below(8) == 0 ? std::string::npos : below(4)); break;
    case 2: input.replace(at, below(3), extremes.at(below(extremes.size()))); break;
    case 3: input.insert(at, other.substr(below(other.size()), below(24))); break;
    default: input.insert(at, below(8) == 0 ? 3000 : 1, other[below(other.size())]);
    }
}

} // namespace

TEST_CASE("Each parser takes its seeds, and takes or refuses what is made of them", "[fuzz]") {
    std::mt19937 random{1};
    for (const fuzz::Target& target : fuzz::targets()) {
        INFO(target.name);
        for (const std::string& seed : target.seeds) CHECK_NOTHROW(target.parse(seed));
        int accepted = 0;
        for (int round = 0; round < 2000; ++round) {
            std::string input = target.seeds[random() % target.seeds.size()];
            for (auto count = random() % 3 + 1; count != 0; --count)
                mutate(input, target.seeds[random() % target.seeds.size()], random);
            accepted += static_cast<int>(fuzz::accepts(target, input));
        }
        CHECK(accepted > 0);
    }
}
