#pragma once

#include "cache/incremental_jobs.hpp"
#include "store/outbox.hpp"

namespace objectcache::cache {

/// Puts an app's changes into the outbox, which is the truth about them. The store holds a record of
/// each unsent put, for reads to find; this class keeps the two in step, also across crashes.
class UnsentChanges {
public:
    UnsentChanges(store::Outbox& outbox, Apps& apps, ObjectStore& store, IncrementalJobs& jobs);

    /// Whether an object with these rules goes to the app's server when it is changed.
    [[nodiscard]] static bool syncs_to_server(const App& app, const rules::Options& rules) {
        return app.registration().server.takes_changes() && rules.syncs();
    }

    // Inside ObjectStore::use():

    /// Before `record` goes in the store. `bytes` are its body, unless it has a file.
    void queue_put(App& app, const store::Record& record, std::string_view bytes, std::uint64_t group = 0);
    /// The same for a record that is in the store. `restores` is as in an OutboxEntry.
    void queue_stored(App& app, const store::Record& record, bool restores = false);
    /// Before the object leaves the store. False if the device knows of no such object, and it is in no `group`.
    bool queue_removal(App& app, const std::string& id, std::uint64_t group = 0);
    /// Before the object leaves the store of an app without a server. If its user is logged out, this keeps the
    /// removal for adopt_removal().
    void note_removal(App& app, const std::string& id);
    /// Queues such a removal or, if the id was put again, makes that object build on the removed version.
    void adopt_removal(App& app, const store::OutboxEntry& removal);
    /// Repeats a removal that the server has lost.
    void queue_restored_removal(App& app, const std::string& id, Version position);
    /// Keeps a local object as the loser against the server's version, on disk. The record is left to the caller.
    void keep_as_loser(const App& app, const store::Record& record, Version winner);
    /// Keeps a copy as the server's losing version, on disk. The record is left to the caller.
    void keep_as_their_loser(const App& app, const store::Record& copy);
    /// The bytes of a record without a file.
    [[nodiscard]] std::string body_of(const store::Record& record) const;
    /// An entry with the record's content.
    [[nodiscard]] static store::OutboxEntry entry_for(const store::Record& record);
    /// A record with the entry's content. Its file, level and cost are left to the caller.
    [[nodiscard]] static store::Record record_for(const store::OutboxEntry& entry, store::SyncState sync_state);
    /// Gives a record without a predecessor the server's version, pin and level that the last one had.
    void inherit(const App& app, store::Record& record);
    /// Drops the copy of an object that the server has changed or, with `gone`, removed. A replicated
    /// one stays as stale until its successor is there.
    void outdate(const store::Record& record, bool gone);
    /// Makes the record of an unsent put an ordinary one, or drops it if the rules forbid keeping it.
    void release(App& app, store::Record record, store::SyncState sync_state);
    /// Makes the store show the entry, if it does not.
    void restore(App& app, const store::OutboxEntry& entry);
    /// Takes an unsent record out of the outbox if it may no longer be sent, and queues it if only the store has
    /// it.
    void reconcile(App& app, const store::Record& record);

    // Outside it:

    void queue_invalidation(App& app, const std::vector<std::string>& tags);
    /// Notes the server's version as the one that the app has seen. A failure is only logged.
    void note_version(const App& app, const std::string& id, Version version, bool keep_refetch = false);
    /// The same for a version that was fetched for nobody. It counts as seen only after note_read().
    void note_unread(App& app, const std::string& id, Version version);
    void note_read(const App& app, const store::Record& record);
    /// After a clear, nothing is missed any more.
    void cancel_refetches(const App& app, bool keep_pinned);
    void cancel_refetch(const App& app, const std::string& id);
    /// Throws Conflict, with `way_out`, if the app has unsent changes or conflicts.
    void check_nothing_unsent(const App& app, std::string_view way_out) const;
    /// Empties an app's outbox, and drops the records of what was in it and its orphans.
    void discard_all(App& app);
    /// For all of an app's records.
    void reconcile(App& app, base::Done<base::Nothing> done);
    /// Finishes what a crash has cut short: the first before any read, the second once the store is loaded.
    void recover();
    void reconcile_all();

    /// Calls `done` once the outbox and the store are on disk.
    void sync(base::Done<base::Nothing> done);
    [[nodiscard]] store::Outbox& outbox() { return outbox_; }
    /// A listener may only note that the app has something to send, or else to fetch at once.
    base::Signal<const App&, bool /*to_fetch*/> work_added;
    /// The change of this id has been accepted, discarded or has lost. A listener may only take notes.
    base::Signal<const App&, const std::string&> settled;

private:
    void add(const App& app, store::OutboxEntry& entry, std::string_view bytes = {});
    void restore_all();
    /// Empty while no server has accepted the credential, since the versions are then those of a hidden user.
    [[nodiscard]] std::optional<store::RemoteVersion> version_to_build_on(const App& app, const std::string& id);
    /// 0 if there is none, and if it cannot be read.
    [[nodiscard]] Version last_seen_version(const App& app, const std::string& id);

    store::Outbox& outbox_;
    Apps& apps_;
    ObjectStore& store_;
    IncrementalJobs& jobs_;
    base::Handle reopened_;
};

} // namespace objectcache::cache
