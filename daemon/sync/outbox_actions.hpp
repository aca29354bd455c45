#pragma once

// What an app can see of its outbox, and decide about it. Each throws NotFound for an id without
// such an entry, and answers once the decision is on disk.

#include "cache/service.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

struct Loser {
    Conflict conflict;
    std::shared_ptr<base::Descriptor> file;
};

/// Oldest first. Tag invalidations are left out unless they were refused.
[[nodiscard]] Page<store::Entry> list_entries(cache::Service& service, const cache::App& app, bool lost,
                                              const ListOptions& options);
[[nodiscard]] Conflict describe_conflict(const store::Entry& entry);

/// Sends a change anew.
void retry_change(cache::Service& service, cache::App& app, const std::string& id, base::Done<base::Nothing> done);
void discard_change(cache::Service& service, cache::App& app, const std::string& id,
                    base::Done<base::Nothing> done);

// These are about an id's latest conflict.

void read_loser(system::EventLoop& loop, cache::Service& service, const cache::App& app, const std::string& id,
                const base::Done<Loser>& done);
/// Answers how many earlier conflicts the id still has.
void resolve_conflict(cache::Service& service, cache::App& app, const std::string& id, Side keep,
                      const base::Done<std::uint64_t>& done);

} // namespace objectcache::sync
