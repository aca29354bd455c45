#include "store/content_store.hpp"

#include "base/log.hpp"
#include "protocol/limits.hpp"

#include <fcntl.h>
#include <fmt/core.h>

namespace objectcache::store {
namespace {

using base::kib;

constexpr const char* content_file = "content.db";
constexpr const char* content_log = "content.db-wal";
constexpr std::uint64_t page_size = 4 * kib;

/// Changed pages stay in memory until a commit, so this bounds both that memory and the write-ahead log.
constexpr std::size_t cache_size = 3456 * kib;
constexpr std::size_t cache_full = cache_size + 192 * kib;
constexpr std::uint64_t longest_idle_log = 256 * kib;

} // namespace

ContentStore::ContentStore(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
                           system::EventLoop& loop)
    : directory_{std::move(directory)}, schema_{schema}, store_id_{std::move(store_id)}, loop_{loop},
      journal_{*directory_, schema}, blobs_{directory_->path_of("blobs"), loop} {}

void ContentStore::reopen() {
    orphaned_.clear();
    journal_.restart(0);
    requests_.reload();
    db_.open(directory_->path_of(content_file), schema_,
             fmt::format("INSERT INTO store(id, epoch) VALUES ('{}', random())", store_id_));
    try {
        if (db_.number("SELECT count(*) FROM store WHERE id = ?", store_id_) != 1)
            throw Failure{ErrorCode::Failed, "the cached content belongs to another registry", true};
        // The new epoch retires the old journal in the same commit that changes the format.
        db_.migrate(schema_, [&](std::size_t format) {
            replay_journal(format);
            renew_epoch();
        });
        db_.script(
            fmt::format("PRAGMA cache_size = -{}; PRAGMA cache_spill = OFF; PRAGMA wal_autocheckpoint = 0; BEGIN",
                        cache_size / kib));
        replay_journal(schema_.size());
        directory_->sync();
    } catch (...) {
        db_.close(); // Half a journal would show values that were replaced.
        throw;
    }
    if (journal_.size() > 0) ++changes_; // The process that wrote them may not have synced them.
}

void ContentStore::replay_journal(std::size_t format) {
    journal_.replay(format, static_cast<std::uint64_t>(db_.number("SELECT epoch FROM store")),
                    [&](const Change& change) { objects_.apply(change); });
}

std::uint64_t ContentStore::renew_epoch() {
    db_.run("UPDATE store SET epoch = random()");
    return static_cast<std::uint64_t>(db_.number("SELECT epoch FROM store"));
}

void ContentStore::discard() {
    db_.close();
    for (const char* name : {content_log, content_file}) {
        directory_->remove(name);
        // Otherwise the monitor would report the file as removed.
        base::best_effort("create an empty content database",
                          [&] { (void)directory_->open(name, O_WRONLY | O_CREAT); });
    }
    blobs_.remove_all_but({});
    reopen();
}

void ContentStore::change(std::initializer_list<Change> changes) {
    // Before the change, so that a commit which fails cannot take back one that is visible.
    if (journal_.size() > journal_limit_ - Journal::largest_entry) commit();
    commit_if_full();

    ++changes_;
    for (const Change& change : changes) {
        if (const BlobId orphan = objects_.apply(change)) orphaned_.push_back(orphan);
        if (change.kind == Change::Kind::Write && change.record.blob != 0)
            unsynced_blobs_.emplace(changes_, change.record.blob);
    }
    journal_.append(changes);
}

void ContentStore::allow_journal(std::uint64_t extra_bytes) {
    // More would make the start after a crash slow.
    journal_limit_ =
        Journal::reserved_size + static_cast<std::size_t>(std::min<std::uint64_t>(extra_bytes, 10 * base::mib));
    if (journal_.size() == 0) journal_.shrink();
}

void ContentStore::publish() {
    journal_.write_out();
    for (const BlobId blob : std::exchange(orphaned_, {})) blobs_.remove(blob);
}

void ContentStore::sync(base::Done<base::Nothing> done) {
    publish();
    if (has_unsynced_changes()) syncer_.sync(std::move(done));
    else done(base::Nothing{});
}

Syncer::Job ContentStore::sync_job() {
    std::vector<BlobId> blobs;
    for (const auto& entry : unsynced_blobs_) blobs.push_back(entry.second);
    return {blobs_.syncing(std::move(blobs)), [this, reached = changes_] { mark_synced(reached); }};
}

void ContentStore::sync_now() {
    journal_.write_out();
    syncer_.sync_now();
}

void ContentStore::mark_synced(std::uint64_t change) {
    synced_ = std::max(synced_, change);
    unsynced_blobs_.erase(unsynced_blobs_.begin(), unsynced_blobs_.upper_bound(synced_));
}

void ContentStore::commit() {
    if (!has_uncommitted_changes()) return;
    publish();
    const std::uint64_t epoch = renew_epoch();
    db_.run("COMMIT");
    journal_.restart(epoch);
    if (unsynced_blobs_.empty()) mark_synced(changes_);
    db_.run("BEGIN");
    if (directory_->space_of(content_log) > longest_idle_log) checkpoint();
}

void ContentStore::checkpoint() {
    db_.run("COMMIT");
    db_.checkpoint();
    db_.run("BEGIN");
}

void ContentStore::erase_logs() {
    commit();
    checkpoint();
    journal_.erase();
}

void ContentStore::commit_if_full() {
    if (db_.cache_bytes() <= cache_full) return;
    commit();
    if (db_.cache_bytes() > cache_full) db_.release_memory();
}

bool ContentStore::cache_is_nearly_full() {
    db_.release_memory();
    return db_.cache_bytes() > cache_size / 2;
}

std::uint64_t ContentStore::commit_bytes() const {
    // Once in the write-ahead log and once in the file, with the indexes' share.
    return std::min<std::uint64_t>(4 * std::uint64_t{journal_.size()}, 2 * cache_full) + 64 * kib;
}

std::uint64_t ContentStore::database_bytes() {
    const std::int64_t pages = db_.number("PRAGMA page_count") - db_.number("PRAGMA freelist_count");
    return static_cast<std::uint64_t>(std::max<std::int64_t>(pages, 0)) * page_size;
}

std::uint64_t ContentStore::unused_bytes() {
    return static_cast<std::uint64_t>(db_.number("PRAGMA freelist_count")) * page_size;
}

std::uint64_t ContentStore::return_space() {
    const std::uint64_t before = unused_bytes();
    for (int step = 0; step < 8; ++step) {
        commit_if_full();
        db_.run("PRAGMA incremental_vacuum(64)");
    }
    commit();
    checkpoint(); // Only that shortens the file.
    return before - std::min(before, unused_bytes());
}

void ContentStore::release_memory() {
    db_.release_memory();
    journal_.shrink();
}

} // namespace objectcache::store
