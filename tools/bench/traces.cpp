#include "hoard/prediction/ledger.hpp"
#include "hoarding.hpp"
#include "measure.hpp"
#include "replacement/eviction.hpp"
#include "support/sandbox.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>

namespace objectcache::bench {
namespace {

using replacement::Slot;

/// What each object of a trace without sizes is taken to have.
constexpr std::uint64_t nominal_size = 16 * 1024;

struct Trace {
    std::vector<Slot> requests;
    std::vector<std::uint64_t> sizes; ///< By object.
};

Trace read_trace(const std::string& path) {
    const testing::TemporaryFolder folder;
    require(testing::Process{{"xz", "--decompress", "--stdout", "--force", "--", path}, folder / "trace"}.wait() ==
                0,
            "read the trace");
    std::ifstream lines{folder / "trace"};
    Trace trace;
    std::map<std::string, Slot> numbers;
    std::string key;
    for (std::uint64_t size = 0; lines >> key >> size;) {
        const auto [known, is_new] = numbers.try_emplace(key, static_cast<Slot>(numbers.size()));
        if (is_new) trace.sizes.push_back(size);
        trace.requests.push_back(known->second);
    }
    require(lines.eof() && !trace.requests.empty(), "read the trace as lines of KEY SIZE");
    if (*std::max_element(trace.sizes.begin(), trace.sizes.end()) == 1)
        trace.sizes.assign(trace.sizes.size(), nominal_size);
    return trace;
}

/// One app's cache. A guess arrives after `lag` more requests; a reader that comes before that waits.
class Replay {
public:
    Replay(const Trace& trace, std::uint64_t capacity, std::optional<std::size_t> lag)
        : trace_{trace}, capacity_{capacity}, sequences_{hoard::Sequences::memory_for(capacity)},
          arrival_(trace.sizes.size()) {
        residents_.set_user(0, 0);
        for (const Slot object : trace.requests) {
            read(object);
            if (lag) guess_after(object, *lag);
        }
    }

    double waits = 0;
    double bytes = 0;
    hoard::Ledger ledger;

private:
    bool admit(Slot object, int level) {
        const std::uint64_t size = trace_.sizes[object];
        const auto victims = plan_admission(residents_, {0, level, size}, capacity_, [](auto, const auto&) {});
        if (!victims) return false;
        for (const Slot victim : *victims) residents_.remove(victim);
        residents_.set(object, {0, level, size, residents_.rank_for_arrival()});
        return true;
    }

    void release(const hoard::Ledger::Closed& keys) {
        for (const std::string& key : keys) {
            const auto object = static_cast<Slot>(std::stoul(key));
            if (!residents_.holds(object)) continue;
            replacement::Resident resident = residents_.at(object);
            resident.level = level::requested;
            residents_.set(object, resident);
        }
    }

    void read(Slot object) {
        const bool held = residents_.holds(object);
        if (held) residents_.record_use(object);
        release(ledger.read(std::to_string(object), held));
        if (++now_ <= arrival_[object] || !held) ++waits;
        if (held) return;
        bytes += static_cast<double>(trace_.sizes[object]);
        ledger.missed(trace_.sizes[object]);
        admit(object, level::requested);
    }

    void guess_after(Slot object, std::size_t lag) {
        sequences_.learn(std::to_string(object), trace_.sizes[object]);
        for (const hoard::Guess& guess : sequences_.after(std::to_string(object))) {
            const auto next = static_cast<Slot>(std::stoul(guess.key));
            const bool has_share =
                residents_.bytes_at(0, level::popular) + guess.size <= hoard::share_for_bets(capacity_);
            if (residents_.holds(next) || !has_share || !ledger.favours(guess, capacity_) ||
                !admit(next, level::popular))
                continue;
            release(ledger.open(guess.key, guess.size, {}));
            ledger.land(guess.key, guess.size, true);
            bytes += static_cast<double>(guess.size);
            arrival_[next] = now_ + lag;
        }
    }

    const Trace& trace_;
    std::uint64_t capacity_;
    replacement::Residents residents_{replacement::make_policy("lru")};
    hoard::Sequences sequences_;
    std::vector<std::size_t> arrival_;
    std::size_t now_ = 0;
};

} // namespace

void run_trace(const std::string& path) {
    const Trace trace = read_trace(path);
    std::uint64_t all = 0;
    for (const std::uint64_t size : trace.sizes) all += size;
    fmt::print("{}: {} requests, {} objects, {:.0f} MB. Targets: 20% fewer waits, for at most 30% more bytes.\n",
               std::filesystem::path{path}.filename().string(), trace.requests.size(), trace.sizes.size(),
               static_cast<double>(all) / 1e6);
    for (const unsigned percent : {1U, 5U, 20U}) {
        const std::uint64_t capacity = all * percent / 100;
        const Replay plain{trace, capacity, std::nullopt};
        const Replay guessing{trace, capacity, 0};
        const double fewer = 100 * (1 - guessing.waits / plain.waits);
        const double more = 100 * (guessing.bytes / plain.bytes - 1);
        fmt::print("  cache {:2}%: {:5.1f}% miss; {:5.1f}% fewer waits, {:4.1f}% more bytes ({}); precision "
                   "{:2.0f}%; {:5.1f}% fewer if a guess is one request late\n",
                   percent, 100 * plain.waits / static_cast<double>(trace.requests.size()), fewer, more,
                   verdict(fewer >= 20 && more <= 30), 100 * guessing.ledger.totals().precision().value_or(0),
                   100 * (1 - Replay{trace, capacity, 1}.waits / plain.waits));
    }
}

} // namespace objectcache::bench
