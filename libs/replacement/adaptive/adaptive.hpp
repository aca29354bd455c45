#pragma once

#include "replacement/adaptive/ghosts.hpp"
#include "replacement/adaptive/hit_density.hpp"

namespace objectcache::replacement {

/// Evicts what is expected to bring the fewest hits for its bytes and its time, by what the app's own objects
/// have done so far. docs/policy.md explains it.
///
/// Its clock ticks only with insertions. Hits between two of those may therefore be told in any order and
/// in one batch, with the same outcome.
class Adaptive final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "adaptive"; }
    [[nodiscard]] std::unique_ptr<Policy> another() const override { return std::make_unique<Adaptive>(); }
    [[nodiscard]] Rank arrived(Key key) override;
    [[nodiscard]] Rank used(Rank rank, std::uint64_t count) override;

    [[nodiscard]] bool learns() const override { return true; }
    [[nodiscard]] float worth(Rank rank, std::uint64_t cost) const override;
    void left(Rank rank, std::optional<Key> key, std::uint64_t population) override;
    [[nodiscard]] bool wants_census() const override { return now_ >= next_census_; }
    void take_census(std::span<const Rank> sample, std::uint64_t population) override;
    [[nodiscard]] std::string history() const override;
    void restore(std::string_view history) override;

private:
    /// An app with a handful of objects does without its 29 KiB.
    struct Experience {
        HitDensityModel prospects;
        Ghosts ghosts;
        Tick since = 0;
    };

    /// Of an object that was last used before learning began, only the survivors are seen, which would mislead.
    [[nodiscard]] bool is_observed(const AccessHistory& past) const {
        return experience_ && past.last_use > experience_->since;
    }
    [[nodiscard]] AccessHistory reuse(const AccessHistory& past, std::uint64_t count);

    std::unique_ptr<Experience> experience_;
    std::size_t scale_ = 0;
    Tick last_census_ = 0;
    Tick next_census_ = 0;
};

} // namespace objectcache::replacement
