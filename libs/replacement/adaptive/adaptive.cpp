#include "replacement/adaptive/adaptive.hpp"

#include <cmath>
#include <utility>

namespace objectcache::replacement {
namespace {

constexpr int history_format = 1;

constexpr std::uint64_t fewest_to_learn_from = 16;

std::uint64_t ghosts_for(std::uint64_t population) {
    return population + population / 2;
}

Tick census_interval(std::uint64_t population) {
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
    if (past.last_use != now_) {
        if (is_observed(past)) experience_->prospects.note_reuse(past, now_);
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
    const auto past = experience_ ? experience_->ghosts.take(key, now_) : std::nullopt;
    return past ? reuse(*past, 1).rank() : AccessHistory{now_}.rank();
}

Rank Adaptive::used(Rank rank, std::uint64_t count) {
    return reuse(AccessHistory::of(rank), count).rank();
}

float Adaptive::worth(Rank rank, std::uint64_t cost) const {
    const AccessHistory past = AccessHistory::of(rank);
    const unsigned uses = 1 + past.reuses + (past.reuses != 0 || past.pace != 0 ? 1 : 0);
    const float yield = experience_ ? experience_->prospects.yield(past, now_)
                                    : static_cast<float>(uses) / static_cast<float>(now_ - past.last_use + 1);
    return yield / static_cast<float>(std::max<std::uint64_t>(cost, 1));
}

void Adaptive::left(Rank rank, std::optional<Key> key, std::uint64_t population) {
    if (!experience_) return;
    experience_->ghosts.resize_towards(ghosts_for(population));
    const auto lost = key ? experience_->ghosts.add(*key, AccessHistory::of(rank), now_) : AccessHistory::of(rank);
    if (lost && is_observed(*lost)) experience_->prospects.note_loss(*lost, now_);
}

void Adaptive::take_census(std::span<const Rank> sample, std::uint64_t population) {
    const Tick elapsed = now_ - std::exchange(last_census_, now_);
    scale_ = band_of(population);
    next_census_ = now_ + (experience_ ? census_interval(population) : 1);
    if (!experience_ && population < fewest_to_learn_from) return;
    if (!experience_) (experience_ = std::make_unique<Experience>())->since = now_;

    HitDensityModel::Table waiting{};
    const auto count = [&](const AccessHistory& past, float weight) {
        if (is_observed(past)) HitDensityModel::at(waiting, past, now_) += weight;
    };
    for (const Rank rank : sample)
        count(AccessHistory::of(rank), static_cast<float>(population) / static_cast<float>(sample.size()));
    experience_->ghosts.sample(now_, count);
    experience_->prospects.estimate(waiting, scale_);
    experience_->prospects.fade(
        std::exp2(-static_cast<float>(elapsed) / static_cast<float>(half_life(population))));
}

std::string Adaptive::history() const {
    std::string bytes;
    if (!experience_) return bytes;
    base::Packer{bytes}(history_format, now_, experience_->since);
    experience_->prospects.pack(bytes);
    experience_->ghosts.pack(bytes);
    return bytes;
}

void Adaptive::restore(std::string_view history) {
    experience_.reset();
    next_census_ = 0;
    if (history.empty()) return;
    base::Unpacker in{history};
    if (in.read<int>() != history_format)
        throw Error{ErrorCode::InvalidArgument, "the history has an unknown format"};
    const auto then = in.read<Tick>();
    auto experience = std::make_unique<Experience>();
    in(experience->since);
    experience->prospects.unpack(in);
    experience->ghosts.unpack(in);
    experience_ = std::move(experience);
    meet(then);
    last_census_ = now_;
}

} // namespace objectcache::replacement
