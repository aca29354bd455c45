#pragma once

#include "cache/incremental_jobs.hpp"
#include "cache/unsent_changes.hpp"
#include "cache/watches.hpp"

namespace objectcache::sync {

/// Moves a user's objects, changes and conflicts out of the app's sight and back. Meanwhile they are entries of the
/// outbox that carry the user's account. Each is on disk in its new place before it leaves the old one.
///
/// The steps run inside ObjectStore::use(), and the app must outlive them.
class HiddenData {
public:
    using Step = cache::IncrementalJobs::Step;

    HiddenData(cache::ObjectStore& store, cache::UnsentChanges& changes, cache::Watches& watches)
        : store_{store}, changes_{changes}, outbox_{changes.outbox()}, watches_{watches} {}

    /// All that came from the user's server, what was put without a server if there is a user, and what the app has
    /// filled the cache with. Copies and fills are dropped instead, unless `keep_copies`. Ids that do not sync are
    /// left alone.
    [[nodiscard]] Step hide_objects(cache::App& app, const std::string& account, bool keep_copies);
    [[nodiscard]] Step hide_changes(cache::App& app, const std::string& account);
    /// With `as_orphans`, the user's server is gone: changes build on nothing, and own copies become orphans.
    [[nodiscard]] Step reveal(cache::App& app, const store::SyncProgress& user, bool as_orphans);
    /// Sends, or else forgets, the removals that the current user has made while logged out.
    [[nodiscard]] Step settle_removals(cache::App& app, bool send);
    /// Erases the hidden entries that `chosen` picks.
    [[nodiscard]] Step erase(const cache::App& app, std::function<bool(const store::OutboxEntry&)> chosen);

private:
    using Entries = std::vector<store::OutboxEntry>;

    /// Passes the app's hidden entries to `visit`, a page at a time.
    [[nodiscard]] Step each_page(const cache::App& app, std::function<void(Entries)> visit);
    [[nodiscard]] std::vector<std::string> unsent_tags(const cache::App& app);
    void reveal_change(cache::App& app, const store::SyncProgress& user, const store::OutboxEntry& entry,
                       bool rebase);
    /// False if the entry has become a conflict, and so stays.
    bool reveal_object(cache::App& app, const store::OutboxEntry& entry, store::SyncState state);
    /// Whether a change that did not build on this hidden copy has taken its place, so that it became a conflict.
    bool keep_if_overwritten(const cache::App& app, const store::SyncProgress& user,
                             const store::OutboxEntry& copy);
    void keep_as_loser(const cache::App& app, const store::OutboxEntry& entry);

    cache::ObjectStore& store_;
    cache::UnsentChanges& changes_;
    store::Outbox& outbox_;
    cache::Watches& watches_;
};

/// Whether a hidden entry is only a copy of what a server had.
[[nodiscard]] bool is_hidden_copy(const store::OutboxEntry& entry);

} // namespace objectcache::sync
