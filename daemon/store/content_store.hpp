#pragma once

#include "store/blobs.hpp"
#include "store/journal.hpp"
#include "store/metadata_tables.hpp"
#include "store/object_table.hpp"
#include "store/request_table.hpp"
#include "store/syncer.hpp"
#include "store/tag_search.hpp"

namespace objectcache::store {

/// The disposable part of the store: objects, request logs and statistics.
///
/// Changes collect in one open SQLite transaction, and in the journal, from which they are made
/// again after a crash. A change passes three stages: change() makes it visible, publish() makes it
/// survive the daemon's death, and sync() or commit() a power cut.
///
/// After any Failure, call reopen() or discard() before anything else.
class ContentStore {
public:
    /// Does not touch the database yet; reopen() does.
    ContentStore(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
                 system::EventLoop& loop);

    /// Loads the last published state, and migrates it. Content that belongs to another registry counts as damaged.
    void reopen();
    /// Starts empty.
    void discard();
    void close() noexcept { db_.close(); }

    [[nodiscard]] const ObjectTable& objects() const { return objects_; }
    [[nodiscard]] RequestTable& requests() { return requests_; }
    [[nodiscard]] MetadataTables& metadata() { return metadata_; }
    [[nodiscard]] Blobs& blobs() { return blobs_; }
    [[nodiscard]] std::vector<Slot> search(TagSearch& search, std::size_t effort) {
        return search.next(db_, effort);
    }

    /// Makes the changes as one. The file of a written record must be complete.
    void change(std::initializer_list<Change> changes);
    void save_rank(Slot slot, std::uint64_t rank) { objects_.set_rank(slot, rank); }
    void publish();
    /// Lets the journal outgrow its usual size, so that objects which are rewritten often are committed less so.
    void allow_journal(std::uint64_t extra_bytes);
    /// Publishes, and calls `done` once all changes so far are on disk. Callers share one sync, off the loop.
    void sync(base::Done<base::Nothing> done);
    /// The same, on the loop.
    void sync_now();
    /// Writes the transaction to the database, what is not journalled included, and empties the journal.
    void commit();
    /// Moves the write-ahead log into the database's file. Right after a commit only.
    void checkpoint();
    /// Commits, and leaves nothing that was removed in the journal or the write-ahead log.
    void erase_logs();
    [[nodiscard]] base::Handle overwrite_deleted() { return db_.overwrite_deleted(); }
    /// Commits if changed pages fill the cache. Loops that bypass change() call it as they go.
    void commit_if_full();

    [[nodiscard]] bool has_unsynced_changes() const { return synced_ < changes_; }
    [[nodiscard]] bool has_uncommitted_changes() const { return db_.has_uncommitted_changes(); }
    /// Whether changes fill so much of the cache that the next ones could force a commit.
    [[nodiscard]] bool cache_is_nearly_full();
    /// The disk space that the next commit may need.
    [[nodiscard]] std::uint64_t commit_bytes() const;
    /// The database's pages that are in use.
    [[nodiscard]] std::uint64_t database_bytes();
    [[nodiscard]] std::uint64_t unused_bytes();
    /// Gives up to 2 MiB of unused pages back to the file system, and says how much.
    std::uint64_t return_space();
    void release_memory();

private:
    void replay_journal(std::size_t format);
    std::uint64_t renew_epoch();
    [[nodiscard]] Syncer::Job sync_job();
    void mark_synced(std::uint64_t change);

    std::shared_ptr<const Directory> directory_;
    const Schema& schema_;
    std::string store_id_;
    system::EventLoop& loop_;
    Database db_{Database::Kind::Content};
    ObjectTable objects_{db_};
    RequestTable requests_{db_};
    MetadataTables metadata_{db_};
    Journal journal_;
    Blobs blobs_;

    std::vector<BlobId> orphaned_;                   ///< To delete once their changes are published.
    std::map<std::uint64_t, BlobId> unsynced_blobs_; ///< By the number of the change that wrote each.
    std::size_t journal_limit_ = Journal::reserved_size;
    std::uint64_t changes_ = 0;
    std::uint64_t synced_ = 0;
    Syncer syncer_{loop_, directory_, Journal::file_name, [this] { return sync_job(); }};
};

} // namespace objectcache::store
