#include "hoarding.hpp"
#include "measure.hpp"
#include "prediction/prefetch_credit.hpp"
#include "read_sequence.hpp"
#include "replacement/simulation.hpp"

#include <fmt/core.h>

#include <filesystem>

namespace objectcache::bench {
namespace {

using replacement::Slot;

/// What each object of a trace without sizes is taken to have.
constexpr std::uint64_t nominal_size = 16 * 1024;

/// One app's cache. A guess arrives after `lag` more requests; a reader that comes before that waits.
class Replay {
public:
    Replay(const ReadSequence& trace, std::string_view policy, std::uint64_t capacity,
           std::optional<std::size_t> lag)
        : trace_{trace}, capacity_{capacity}, cache_{policy, capacity},
          sequences_{prediction::Sequences::memory_for(capacity)}, arrival_(trace.sizes.size()) {

        for (const Slot object : trace.requests) {
            read(object);
            if (lag) guess_after(object, *lag);
        }
    }

    double waits = 0;
    double bytes = 0;
    prediction::PrefetchCredit ledger;

private:
    void release(const prediction::PrefetchCredit::Closed& keys) {
        for (const std::string& key : keys) {
            const auto object = static_cast<Slot>(std::stoul(key));
            if (!index_.holds(object)) continue;
            replacement::IndexEntry resident = index_.at(object);
            resident.level = level::requested;
            index_.set(object, resident);
        }
    }

    void read(Slot object) {
        const bool held = index_.holds(object);
        if (held) index_.record_use(object);
        release(ledger.read(std::to_string(object), held));
        if (++now_ <= arrival_[object] || !held) ++waits;
        if (held) return;
        bytes += static_cast<double>(trace_.sizes[object]);
        ledger.missed(trace_.sizes[object]);
        cache_.read(object, trace_.sizes[object]);
    }

    void guess_after(Slot object, std::size_t lag) {
        sequences_.learn(std::to_string(object), trace_.sizes[object]);
        for (const prediction::Prediction& guess : sequences_.after(std::to_string(object))) {
            const auto next = static_cast<Slot>(std::stoul(guess.key));
            const bool has_share =
                index_.bytes_at(0, level::popular) + guess.size <= prediction::speculative_share(capacity_);
            if (index_.holds(next) || !has_share || !ledger.accepts(guess, capacity_) ||
                !cache_.put(next, guess.size, level::popular))
                continue;
            release(ledger.open(guess.key, guess.size, {}));
            ledger.settle(guess.key, guess.size, true);
            bytes += static_cast<double>(guess.size);
            arrival_[next] = now_ + lag;
        }
    }

    const ReadSequence& trace_;
    std::uint64_t capacity_;
    replacement::Simulation cache_;
    replacement::EvictionIndex& index_ = cache_.eviction_index();
    prediction::Sequences sequences_;
    std::vector<std::size_t> arrival_;
    std::size_t now_ = 0;
};

} // namespace

void run_trace(const std::string& path) {
    ReadSequence trace = load_trace(path);
    if (!trace.is_sized()) trace.sizes.assign(trace.sizes.size(), nominal_size);
    std::uint64_t all = 0;
    for (const std::uint64_t size : trace.sizes) all += size;
    fmt::print("{}: {} requests, {} objects, {:.0f} MB. Targets: 20% fewer waits, for at most 30% more bytes.\n",
               std::filesystem::path{path}.filename().string(), trace.requests.size(), trace.sizes.size(),
               static_cast<double>(all) / 1e6);
    for (const auto& [policy, percent] :
         {std::pair{"adaptive", 1U}, {"adaptive", 5U}, {"adaptive", 20U}, {"lru", 1U}, {"lru", 5U}, {"lru", 20U}}) {
        const std::uint64_t capacity = all * percent / 100;
        const Replay plain{trace, policy, capacity, std::nullopt};
        const Replay guessing{trace, policy, capacity, 0};
        const double fewer = 100 * (1 - guessing.waits / plain.waits);
        const double more = 100 * (guessing.bytes / plain.bytes - 1);
        fmt::print("  {:8} {:2}%: {:5.1f}% miss; {:5.1f}% fewer waits, {:4.1f}% more bytes ({}); precision "
                   "{:2.0f}%; {:5.1f}% fewer if a guess is one request late\n",
                   policy, percent, 100 * plain.waits / static_cast<double>(trace.requests.size()), fewer, more,
                   verdict(fewer >= 20 && more <= 30), 100 * guessing.ledger.totals().precision().value_or(0),
                   100 * (1 - Replay{trace, policy, capacity, 1}.waits / plain.waits));
    }
}

} // namespace objectcache::bench
