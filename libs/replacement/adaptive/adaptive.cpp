#include "replacement/adaptive/adaptive.hpp"

#include <cmath>
#include <utility>

namespace objectcache::replacement {
namespace {

/// Format 2 adds the probation.
constexpr int history_format = 2;

constexpr std::uint64_t fewest_to_learn_from = 16;

std::uint64_t ghosts_for(std::uint64_t population) {
    return population + population / 2;
}

Tick refit_interval(std::uint64_t population) {
    return std::max<Tick>(32, population / 16);
}

/// After so many ticks, what was seen counts half.
Tick half_life(std::uint64_t population) {
    return std::max<Tick>(20'000, 16 * population);
}

} // namespace

// Reads within one tick are one use.
AccessHistory Adaptive::reuse(const AccessHistory& past, std::uint64_t count) {
    AccessHistory next = past;
    if (std::exchange(next.awaits_first_read, false)) probation_.note_outcome(true);
    if (past.last_use != now_) {
        if (is_observed(past)) learnt_->model.note_reuse(past, now_);
        const unsigned pace = HitDensityModel::pace_of(now_ - past.last_use, scale_);
        next = {now_, std::min(past.reuses + 1, AccessHistory::most_reuses),
                past.reuses == 0 ? pace : (pace + past.pace + 1) / 2};
    }
    if (next.reuses == 0)
        next.pace = static_cast<unsigned>(std::min<std::uint64_t>(next.pace + count, AccessHistory::paces - 1));
    return next;
}

Rank Adaptive::arrived(Key key) {
    ++now_;
    const auto past = learnt_ ? learnt_->ghosts.take(key, now_) : std::nullopt;
    const bool was_missed = probation_.take_miss(key);
    AccessHistory next = past ? reuse(*past, 1) : AccessHistory{now_};
    next.awaits_first_read = !past && !was_missed;
    return next.rank();
}

// An object that was written ahead is often not put again, so the miss is all that shows its eviction was early.
void Adaptive::missed(Key key) {
    probation_.note_miss(key);
    const auto past = learnt_ ? learnt_->ghosts.find(key, now_) : std::nullopt;
    if (past && past->awaits_first_read) (void)reuse(*learnt_->ghosts.take(key, now_), 1);
}

bool Adaptive::is_on_probation(Rank rank, float share, std::size_t population) const {
    const AccessHistory past = AccessHistory::of(rank);
    return past.awaits_first_read && probation_.covers(now_ - past.last_use, share, population);
}

Rank Adaptive::used(Rank rank, std::uint64_t count) {
    return reuse(AccessHistory::of(rank), count).rank();
}

float Adaptive::hit_density(Rank rank, std::uint64_t cost) const {
    const AccessHistory past = AccessHistory::of(rank);
    const unsigned uses = 1 + past.reuses + (past.reuses != 0 || past.pace != 0 ? 1 : 0);
    const float yield = learnt_ ? learnt_->model.yield(past, now_)
                                : static_cast<float>(uses) / static_cast<float>(now_ - past.last_use + 1);
    return yield / static_cast<float>(std::max<std::uint64_t>(cost, 1));
}

void Adaptive::removed(Rank rank, std::optional<Key> key, std::uint64_t population) {
    if (key && AccessHistory::of(rank).awaits_first_read) probation_.note_outcome(false);
    if (!learnt_) return;
    learnt_->ghosts.resize_towards(ghosts_for(population));
    const auto lost = key ? learnt_->ghosts.add(*key, AccessHistory::of(rank), now_) : AccessHistory::of(rank);
    if (lost && is_observed(*lost)) learnt_->model.note_loss(*lost, now_);
}

void Adaptive::refit(std::span<const Rank> sample, std::uint64_t population) {
    const Tick elapsed = now_ - std::exchange(last_refit_, now_);
    scale_ = band_of(population);
    next_refit_ = now_ + (learnt_ ? refit_interval(population) : 1);
    if (!learnt_ && population < fewest_to_learn_from) return;
    if (!learnt_) (learnt_ = std::make_unique<LearntState>())->since = now_;

    HitDensityModel::Table waiting{};
    const auto count = [&](const AccessHistory& past, float weight) {
        if (is_observed(past)) HitDensityModel::at(waiting, past, now_) += weight;
    };
    for (const Rank rank : sample)
        count(AccessHistory::of(rank), static_cast<float>(population) / static_cast<float>(sample.size()));
    learnt_->ghosts.sample(now_, count);
    learnt_->model.estimate(waiting, scale_);
    learnt_->model.fade(std::exp2(-static_cast<float>(elapsed) / static_cast<float>(half_life(population))));
}

std::string Adaptive::history() const {
    std::string bytes;
    if (!learnt_) return bytes;
    base::Packer{bytes}(history_format, now_, learnt_->since);
    learnt_->model.pack(bytes);
    learnt_->ghosts.pack(bytes);
    probation_.pack(bytes);
    return bytes;
}

void Adaptive::restore(std::string_view history) {
    learnt_.reset();
    probation_ = {};
    next_refit_ = 0;
    if (history.empty()) return;
    base::Unpacker in{history};
    const auto format = in.read<int>();
    if (format < 1 || format > history_format)
        throw Error{ErrorCode::InvalidArgument, "the history has an unknown format"};
    const auto then = in.read<Tick>();
    auto learnt = std::make_unique<LearntState>();
    in(learnt->since);
    learnt->model.unpack(in);
    learnt->ghosts.unpack(in);
    if (format >= 2) probation_.unpack(in);
    learnt_ = std::move(learnt);
    advance_to(then);
    last_refit_ = now_;
}

} // namespace objectcache::replacement
