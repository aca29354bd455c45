#pragma once

// Decides what gives way. Planning changes nothing, and its work grows with the number of
// victims, not with the size of the store.

#include "replacement/eviction_index.hpp"
#include "replacement/idleness.hpp"

#include <functional>
#include <limits>

namespace objectcache::replacement {

inline constexpr std::uint64_t unlimited = std::numeric_limits<std::uint64_t>::max();

/// Limits on one app that hold however much of the budget is free.
struct Quota {
    std::uint64_t bytes = unlimited;
    std::uint64_t objects = unlimited;
};

/// Room that an app asks for.
struct SpaceRequest {
    AppKey app = 0;
    int level = level::requested;
    std::uint64_t cost = 0;
    std::optional<Slot> replaces{}; ///< Goes away anyway, so its space counts as free.
    std::optional<Slot> spares{};   ///< Must stay.
    Quota quota{};
    /// Nobody has asked for it yet. Objects above the lowest level then count as if they had not expired,
    /// so that expired ones cannot take turns in pushing each other out; and up to level 20, no app counts as idle.
    bool ahead = false;
    bool within_pinned_share = false; ///< It is a pin, and the app may pin that much.
};

/// Calls its argument with each expired, unpinned object (of one app, if named), until that returns false.
using ExpiredObjects = std::function<void(std::optional<AppKey>, const std::function<bool(Slot)>&)>;

/// What a plan can ask besides the index. Either may be empty.
struct EvictionHints {
    std::function<Idleness(AppKey)> idleness{};
    /// The objects that cannot be found without this one. It stays for as long as one of them does, unless its
    /// level has nothing else to give.
    std::function<std::vector<Slot>(Slot)> dependents{};
};

/// What to evict so that `request` fits `capacity` and its quota; empty if no permitted choice frees enough.
///
/// Expired objects go first. Then the largest app gives way, as long as it is larger than the asking
/// app would become, which takes nothing from an app within its share whatever the levels. Within
/// the asking app, only lower levels give way, and at the lowest level its own.
///
/// There are two exceptions, both for the lowest level only. An idle app's objects count as larger than they are.
/// And a pin may displace objects that were never read.
[[nodiscard]] std::optional<std::vector<Slot>> plan_admission(const EvictionIndex& eviction_index,
                                                              const SpaceRequest& request, std::uint64_t capacity,
                                                              const ExpiredObjects& expired,
                                                              const EvictionHints& hints = {});

/// The next victims, at most `limit`, on the way down to `capacity` and every app's quota.
[[nodiscard]] std::vector<Slot> plan_shrinking(const EvictionIndex& eviction_index, std::uint64_t capacity,
                                               const std::function<Quota(AppKey)>& quota_of,
                                               const ExpiredObjects& expired, std::size_t limit,
                                               const EvictionHints& hints = {});

} // namespace objectcache::replacement
