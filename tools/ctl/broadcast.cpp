// `broadcast advise`.

#include "base/text.hpp"
#include "base/units.hpp"
#include "command.hpp"
#include "json.hpp"
#include "output.hpp"
#include "replacement/response_time.hpp"

#include <fmt/core.h>

#include <charconv>

namespace objectcache::ctl {
namespace {

using base::quote;

/// "0.9" or "9/10".
double parse_frequency(std::string_view text) {
    const auto number = [](std::string_view digits) {
        double value = 0;
        return std::from_chars(digits.begin(), digits.end(), value).ptr == digits.end() ? value : 0;
    };
    const std::size_t slash = text.find('/');
    const double frequency =
        number(text.substr(0, slash)) / (slash == std::string_view::npos ? 1 : number(text.substr(slash + 1)));
    if (!(frequency >= 1e-12 && frequency <= 1))
        refuse(quote(text) + " is not above 0 and at most 1, like 0.9 or 9/10");
    return frequency;
}

template <class Parse>
auto required(const Arguments& arguments, const char* option, Parse parse) {
    const auto value = arguments.parsed(option, parse);
    if (!value) refuse(std::string{option} + " is missing; 'objectcachectl help broadcast advise' has an example");
    return *value;
}

int advise(Context& context, const Arguments& arguments) {
    const auto count = [&](const char* option, std::int64_t least) {
        return required(arguments, option, [&](std::string_view text) {
            const std::int64_t value = base::parse_integer(text);
            if (value < least || value > 1'000'000'000)
                refuse(fmt::format("{} is not from {} to 1,000,000,000", quote(text), least));
            return static_cast<unsigned>(value);
        });
    };
    const replacement::Window window{count("--reads", 0), count("--updates", 0)};
    const double frequency = required(arguments, "--frequency", parse_frequency);
    const unsigned buckets = count("--buckets", 1);
    const unsigned tuples = count("--tuples", 2);
    const unsigned cluster = count("--cluster", 1);
    if (cluster > buckets) refuse("--cluster: a cluster cannot have more buckets than the cycle");
    const auto cycle = replacement::Cycle::of_buckets(buckets, tuples, cluster, count("--segments", 1));

    const replacement::Balance balance{window, cycle.read_time(frequency), cycle.update_time()};
    const BroadcastAdvice advice{balance.ratio(), balance.keeps(), balance.waiting(), balance.upkeep(),
                                 cycle.length};
    if (context.json) {
        print_json(advice);
        return 0;
    }
    TextTable table;
    table.add({"Cycle (T)", fmt::format("{:.0f} buckets", advice.cycle)});
    table.add({"Waiting without a copy (Tr1)", fmt::format("{:.1f} buckets", advice.waiting)});
    table.add({"Keeping one current (Tu2)", fmt::format("{:.1f} buckets", advice.upkeep)});
    table.add({"Ratio", fmt::format("{:.2f}", advice.ratio)});
    table.add({"Cache it", advice.cache ? "yes" : "no"});
    print(table.text());
    return 0;
}

} // namespace

Commands broadcast_commands() {
    return {
        {"broadcast advise",
         "Say whether a broadcast object is worth caching; needs no daemon",
         {},
         {{"--reads", "NR", "Reads in the window"},
          {"--updates", "NU", "Updates in the window"},
          {"--frequency", "P", "The share of the cycles that carry it, like 0.9 or 9/10"},
          {"--buckets", "DATA", "Data buckets in a cycle"},
          {"--tuples", "N", "Entries in a bucket of the index"},
          {"--cluster", "C", "Buckets of one object"},
          {"--segments", "M", "How often a cycle repeats its index"}},
         "broadcast advise --reads 4 --updates 5 --frequency 0.7 --buckets 128 --tuples 4 --cluster 2 --segments 5",
         advise}};
}

} // namespace objectcache::ctl
