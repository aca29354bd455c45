#pragma once

#include "cache/budget.hpp"
#include "cache/fills.hpp"
#include "cache/unsent_changes.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

struct LosingVersion {
    Conflict conflict;
    std::shared_ptr<base::Descriptor> file;
};

/// Oldest first. Tag invalidations are left out unless they were refused.
[[nodiscard]] Page<store::OutboxEntry> list_entries(store::Outbox& outbox, const cache::App& app, bool lost,
                                                    const ListOptions& options);

/// What an app can decide about its outbox. Each call throws NotFound for an id without such an entry, and answers
/// once the decision is on disk. A decision about a member of an atomic group holds for all of them.
class OutboxActions {
public:
    OutboxActions(system::EventLoop& loop, cache::ObjectStore& store, cache::UnsentChanges& changes,
                  cache::Fills& fills, cache::Budget& budget)
        : loop_{loop}, store_{store}, changes_{changes}, outbox_{changes.outbox()}, fills_{fills}, budget_{budget} {
    }

    /// Sends a change anew.
    void retry(cache::App& app, const std::string& id, base::Done<base::Nothing> done);
    void discard(cache::App& app, const std::string& id, base::Done<base::Nothing> done);

    /// Oldest first.
    [[nodiscard]] Page<Conflict> conflicts(const cache::App& app, const ListOptions& options);
    // These are about an id's latest conflict.
    void read_loser(const cache::App& app, const std::string& id, const base::Done<LosingVersion>& done);
    /// Answers how many earlier conflicts the id still has.
    void resolve(cache::App& app, const std::string& id, Side keep, const base::Done<std::uint64_t>& done);

private:
    /// Makes the losers their objects' next changes.
    void reinstate(cache::App& app, const std::vector<store::OutboxEntry>& losers);
    [[nodiscard]] store::OutboxEntry next_change(cache::App& app, const store::OutboxEntry& lost);
    void erase(const std::vector<store::OutboxEntry>& entries);
    void save_and_send(const cache::App& app, base::Done<base::Nothing> done);

    system::EventLoop& loop_;
    cache::ObjectStore& store_;
    cache::UnsentChanges& changes_;
    store::Outbox& outbox_;
    cache::Fills& fills_;
    cache::Budget& budget_;
};

} // namespace objectcache::sync
