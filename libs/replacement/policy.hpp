#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace objectcache::replacement {

/// An object's place within its level. Ranks are stored, so all policies share a layout: a tick in
/// the low bits, and above it whatever else the policy notes. Unless it learns, the lowest goes first.
/// The top two bits are the index's, and a policy never sees them.
using Rank = std::uint64_t;

/// An app's own clock, which counts its insertions and with some policies its uses, so that
/// later ones compare higher.
using Tick = std::uint64_t;
inline constexpr unsigned tick_bits = 48;

[[nodiscard]] constexpr Tick tick_of(Rank rank) noexcept {
    return rank & ((Rank{1} << tick_bits) - 1);
}

/// A hash of an object's id, by which a policy can know it again.
using Key = std::uint32_t;

/// Decides the order within each level of one app.
class Policy {
public:
    virtual ~Policy() = default;

    [[nodiscard]] virtual std::string_view name() const = 0;
    /// One of the same kind, for another app.
    [[nodiscard]] virtual std::unique_ptr<Policy> clone_empty() const = 0;

    [[nodiscard]] virtual Rank arrived(Key /*key*/) { return restarted(++now_); }
    /// The rank after `count` more reads or rewrites.
    [[nodiscard]] virtual Rank used(Rank rank, std::uint64_t count) = 0;
    /// The rank of an object of that tick which is given a fresh start.
    [[nodiscard]] virtual Rank restarted(Tick tick) const { return tick; }
    /// False if the rank shows that its object has not been used since it arrived.
    [[nodiscard]] virtual bool may_be_used(Rank /*rank*/) const { return true; }
    /// Whether objects are to be given a fresh start from time to time.
    [[nodiscard]] virtual bool forgets() const { return false; }
    /// An object has a rank from earlier, which later ones must pass.
    void advance_to(Rank rank) { now_ = std::max(now_, tick_of(rank)); }
    [[nodiscard]] Tick now() const { return now_; }

    // The rest is for a policy that learns. It evicts by hit density, and not by rank.

    [[nodiscard]] virtual bool learns() const { return false; }
    /// The lowest goes first.
    [[nodiscard]] virtual float hit_density(Rank /*rank*/, std::uint64_t /*cost*/) const { return 0; }
    /// Whether it goes only after the others of its level, which are `population` and of which it takes `share`.
    [[nodiscard]] virtual bool is_on_probation(Rank /*rank*/, float /*share*/, std::size_t /*population*/) const {
        return false;
    }
    /// A read has not found it.
    virtual void missed(Key /*key*/) {}
    /// An object has gone, and `population` are left. It has a `key` if it was evicted.
    virtual void removed(Rank /*rank*/, std::optional<Key> /*key*/, std::uint64_t /*population*/) {}
    [[nodiscard]] virtual bool wants_refit() const { return false; }
    /// `sample` is spread evenly over the app's objects.
    virtual void refit(std::span<const Rank> /*sample*/, std::uint64_t /*population*/) {}
    /// What it has learnt beyond the ranks.
    [[nodiscard]] virtual std::string history() const { return {}; }
    /// Empty bytes make it forget. Throws InvalidArgument.
    virtual void restore(std::string_view /*history*/) {}

protected:
    Tick now_ = 0;
};

inline constexpr std::array<std::string_view, 4> policy_names{"adaptive", "lru", "gbfp", "fifo"};
inline constexpr std::string_view default_policy = policy_names[0];

/// Throws InvalidArgument, with the choices, for an unknown name.
[[nodiscard]] std::unique_ptr<Policy> make_policy(std::string_view name);

} // namespace objectcache::replacement
