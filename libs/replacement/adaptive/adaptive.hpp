#pragma once

#include "replacement/adaptive/ghosts.hpp"
#include "replacement/adaptive/hit_density.hpp"
#include "replacement/adaptive/probation.hpp"

namespace objectcache::replacement {

/// Evicts what is expected to bring the fewest hits for its bytes and its time, by what the app's own objects
/// have done so far. docs/policy.md explains it.
///
/// Its clock ticks only with insertions. Hits between two of those may therefore be told in any order and
/// in one batch, with the same outcome.
class Adaptive final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "adaptive"; }
    [[nodiscard]] std::unique_ptr<Policy> clone_empty() const override { return std::make_unique<Adaptive>(); }
    [[nodiscard]] Rank arrived(Key key) override;
    [[nodiscard]] Rank used(Rank rank, std::uint64_t count) override;
    [[nodiscard]] bool may_be_used(Rank rank) const override { return rank != tick_of(rank); }

    [[nodiscard]] bool learns() const override { return true; }
    [[nodiscard]] float hit_density(Rank rank, std::uint64_t cost) const override;
    [[nodiscard]] bool is_on_probation(Rank rank, float share, std::size_t population) const override;
    void missed(Key key) override;
    void removed(Rank rank, std::optional<Key> key, std::uint64_t population) override;
    [[nodiscard]] bool wants_refit() const override { return now_ >= next_refit_; }
    void refit(std::span<const Rank> sample, std::uint64_t population) override;
    [[nodiscard]] std::string history() const override;
    void restore(std::string_view history) override;

private:
    /// An app with a handful of objects does without its 29 KiB.
    struct LearntState {
        HitDensityModel model;
        Ghosts ghosts;
        Tick since = 0;
    };

    /// Of an object that was last used before learning began, only the survivors are seen, which would mislead.
    [[nodiscard]] bool is_observed(const AccessHistory& past) const {
        return learnt_ && past.last_use > learnt_->since;
    }
    [[nodiscard]] AccessHistory reuse(const AccessHistory& past, std::uint64_t count);

    std::unique_ptr<LearntState> learnt_;
    Probation probation_;
    std::size_t scale_ = 0;
    Tick last_refit_ = 0;
    Tick next_refit_ = 0;
};

} // namespace objectcache::replacement
