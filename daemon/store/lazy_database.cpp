#include "store/lazy_database.hpp"

#include "store/set_aside.hpp"

#include <fmt/core.h>

namespace objectcache::store {

LazyDatabase::LazyDatabase(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
                           system::EventLoop& loop, Options options)
    : directory_{std::move(directory)}, schema_{schema}, store_id_{std::move(store_id)}, options_{std::move(
                                                                                             options)},
      syncer_(loop, directory_, log_, [this] { return sync_job(); }) {}

std::vector<std::string> LazyDatabase::files() const {
    if (options_.folder.empty()) return {log_, options_.file};
    return {options_.folder, log_, options_.file};
}

void LazyDatabase::open_if_present() {
    if (has_any(*directory_, files())) ensure_open();
}

void LazyDatabase::ensure_open() {
    if (open_) return;
    set_aside_ = open_or_set_aside(*directory_, *this, files(), options_.loss, [&] { open_checked(); });
    directory_->sync();
    open_ = true;
}

void LazyDatabase::open_checked() {
    const std::string path = directory_->path_of(options_.file);
    open(path, schema_, fmt::format("INSERT INTO store(id) VALUES ('{}')", store_id_));
    script("PRAGMA synchronous = NORMAL; PRAGMA cache_size = -512; PRAGMA wal_autocheckpoint = 96;"
           "PRAGMA journal_size_limit = 409600");
    if (number("SELECT count(*) FROM store, pragma_integrity_check WHERE id = ? AND integrity_check = 'ok'",
               store_id_) != 1)
        throw StorageError{ErrorCode::Failed, path + " is damaged, or another registry's", true};
    migrate(schema_);
    directory_->sync(log_); // Before the owner acts on rows that an earlier process may not have synced.
    if (options_.load) options_.load();
}

void LazyDatabase::commit_change(const system::Action& work) {
    in_change_ = true;
    transaction([&] {
        work();
        if (number("PRAGMA freelist_count") > 64) run("PRAGMA incremental_vacuum(1024)");
    });
    in_change_ = false;
    ++changes_;
}

void LazyDatabase::sync(base::Done<base::Nothing> done) {
    if (synced_ == changes_) done(base::Nothing{});
    else syncer_.sync(std::move(done));
}

Syncer::Job LazyDatabase::sync_job() {
    return {{}, [this, reached = changes_, finished = options_.on_sync ? options_.on_sync() : nullptr] {
                synced_ = std::max(synced_, reached);
                if (finished) finished();
            }};
}

std::uint64_t LazyDatabase::disk_bytes() {
    return open_ ? 4096 * static_cast<std::uint64_t>(number("PRAGMA page_count")) : 0;
}

} // namespace objectcache::store
