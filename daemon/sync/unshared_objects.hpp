#pragma once

#include "cache/incremental_jobs.hpp"
#include "cache/unsent_changes.hpp"
#include "rule_syntax/pattern.hpp"

namespace objectcache::sync {

/// The objects that a device has and its server lacks: those that were put without a server, the orphans that a
/// replaced server has left, and the copies that a restored one has lost.
///
/// The steps run inside ObjectStore::use(), and the app must outlive them.
class UnsharedObjects {
public:
    using Step = cache::IncrementalJobs::Step;
    using Count = std::shared_ptr<std::uint64_t>;

    UnsharedObjects(cache::ObjectStore& store, cache::UnsentChanges& changes) : store_{store}, changes_{changes} {}

    /// Turns the copies of the user's own objects into orphans.
    [[nodiscard]] Step orphan_copies(cache::App& app, const store::SyncProgress& user);
    /// Queues the orphans and what was put without a server.
    [[nodiscard]] Step adopt(cache::App& app);
    /// Queues the user's copies and removals past `fork` again.
    [[nodiscard]] Step resend(cache::App& app, const store::SyncProgress& user, Version fork, const Count& count);
    [[nodiscard]] Step send_orphans(cache::App& app, const rules::Pattern& pattern, const Count& count);
    [[nodiscard]] Step drop_orphans(cache::App& app, const rules::Pattern& pattern, const Count& count);

    // Outside use():

    [[nodiscard]] Page<std::string> orphans(const cache::App& app, const ListOptions& options);
    [[nodiscard]] std::uint64_t count_orphans(const cache::App& app);

private:
    /// Queues the records that `chosen` picks, as changes or as restorations.
    [[nodiscard]] Step queue(cache::App& app, std::function<bool(const store::Record&)> chosen, const Count& count,
                             bool restores);

    cache::ObjectStore& store_;
    cache::UnsentChanges& changes_;
};

/// A step that takes each of these to its end in turn.
[[nodiscard]] cache::IncrementalJobs::Step in_turn(std::vector<cache::IncrementalJobs::Step> steps);

} // namespace objectcache::sync
