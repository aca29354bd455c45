#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

namespace objectcache::replacement {

/// An object's standing within its level; the lowest is evicted first. Ranks are stored, so all
/// policies share a layout: a tick in the low bits, and above it whatever outweighs the tick.
using Rank = std::uint64_t;

/// Counts insertions and uses, so that later ones compare higher.
using Tick = std::uint64_t;
inline constexpr unsigned tick_bits = 48;

[[nodiscard]] constexpr Tick tick_of(Rank rank) noexcept {
    return rank & ((Rank{1} << tick_bits) - 1);
}

/// Orders the objects within one level of one app.
class Policy {
public:
    virtual ~Policy() = default;

    [[nodiscard]] virtual std::string_view name() const = 0;
    /// The rank of an object that arrives at `now`. Also that of one which is given a fresh start.
    [[nodiscard]] virtual Rank arrived(Tick now) const = 0;
    /// The rank after `count` more reads or rewrites.
    [[nodiscard]] virtual Rank used(Rank rank, std::uint64_t count, Tick now) const = 0;
    /// Whether objects are to be given a fresh start from time to time.
    [[nodiscard]] virtual bool forgets() const { return false; }
};

/// "lru", "gbfp" or "fifo". Throws InvalidArgument, with the choices, for any other name.
[[nodiscard]] std::unique_ptr<Policy> make_policy(std::string_view name);

} // namespace objectcache::replacement
