#pragma once

// What follows for one record from what the app asked for and from the rules.

#include "protocol/description.hpp"
#include "rule_syntax/options.hpp"
#include "store/record.hpp"

#include <algorithm>

namespace objectcache::cache {

/// A lifetime given with the put counts before a rule's, and that before the server's. None applies to a
/// replicated object: the server's feed keeps a copy current, and any other may be the only one.
[[nodiscard]] inline std::optional<store::Instant> expiry_of(const store::Record& record,
                                                             const rules::Options& rules) {
    if (record.is_protected() || ((record.is_copy() || record.is_local()) && rules.replicates()))
        return std::nullopt;
    if (!record.ttl && !rules.object_lifetime && record.origin.lifetime)
        return record.written + *record.origin.lifetime;
    const Duration lifetime = record.ttl.value_or(rules.object_lifetime.value_or(Duration{}));
    return lifetime > Duration{} ? std::optional{record.written + lifetime} : std::nullopt;
}

/// The highest level that any reason gives. Earlier versions have no reason.
[[nodiscard]] inline int level_ignoring_unsent(const store::Record& record, const rules::Options& rules) {
    if (record.earlier) return level::requested;
    const bool replicated = rules.replicates() && (record.is_copy() || record.is_local() ||
                                                   record.sync_state == store::SyncState::Unsent);
    return record.pin || replicated ? level::pinned
                                    : std::max(record.own_level, rules.level.value_or(level::requested));
}

/// For replacement, an unsent change or an orphan counts as pinned.
[[nodiscard]] inline int level_of(const store::Record& record, const rules::Options& rules) {
    return record.is_protected() ? level::pinned : level_ignoring_unsent(record, rules);
}

/// From when on it is evicted first. That is never for a response, which is revalidated or served offline when it
/// is stale, nor for a server's object that a set or a rule wants kept.
[[nodiscard]] inline std::optional<store::Instant> eviction_expiry_of(const store::Record& record,
                                                                      const rules::Options& rules) {
    const bool is_hoarded = record.is_copy() && level_ignoring_unsent(record, rules) > record.own_level;
    return record.origin.status != 0 || is_hoarded ? std::nullopt : expiry_of(record, rules);
}

/// Leaves out the id, which a caller mostly knows.
[[nodiscard]] inline protocol::Description describe(const store::Record& record, const rules::Options& rules,
                                                    store::Instant now) {
    const bool unsent = record.sync_state == store::SyncState::Unsent;
    const int shown = record.is_protected() ? level_ignoring_unsent(record, rules) : record.level;
    protocol::Description description{{.type = record.type,
                                       .size = record.size,
                                       .version = record.version,
                                       .level = shown,
                                       .pinned = shown == level::pinned,
                                       .created = record.created,
                                       .modified = record.modified,
                                       .tags = record.tags,
                                       .http_status = record.origin.status,
                                       .pending = unsent}};
    if (const auto expiry = expiry_of(record, rules)) {
        description.time_left = *expiry - now;
        description.info.stale = *expiry <= now;
    }
    if (record.sync_state == store::SyncState::Outdated) description.info.stale = true;
    return description;
}

} // namespace objectcache::cache
