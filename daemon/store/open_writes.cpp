#include "store/open_writes.hpp"

#include "protocol/tags.hpp"
#include "store/durable_database.hpp"

namespace objectcache::store {
namespace {

constexpr const char* open_writes_file = "writes.db";
constexpr const char* open_writes_log = "writes.db-wal";

} // namespace

OpenWrites::OpenWrites(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
                       system::EventLoop& loop)
    : directory_{std::move(directory)}, schema_{schema}, store_id_{std::move(store_id)}, syncer_{loop, directory_,
                                                                                                 open_writes_log} {
    if (has_any(*directory_, {open_writes_log, open_writes_file})) plainly([&] { open(); });
}

void OpenWrites::open() {
    lost_ = open_or_set_aside(*directory_, db_, {open_writes_log, open_writes_file},
                              "all objects with tags are dropped",
                              [&] { open_logged(db_, directory_->path_of(open_writes_file), schema_, store_id_); });
    directory_->sync(open_writes_log);
    directory_->sync();
    open_ = true;
}

std::vector<OpenWrite> OpenWrites::all() {
    std::vector<OpenWrite> writes;
    if (!open_) return writes;
    plainly([&] {
        for (Rows rows = db_.query("SELECT lease, app, tags, settle FROM writes"); rows.next();)
            writes.push_back({rows.integer<std::uint64_t>(), rows.integer<AppKey>(),
                              protocol::split_tags(rows.text()), rows.time<Duration>()});
    });
    return writes;
}

void OpenWrites::save(const OpenWrite& write, const base::Done<base::Nothing>& done) {
    const auto written = base::attempt([&] {
        if (!open_) open();
        db_.run("REPLACE INTO writes(lease, app, tags, settle) VALUES (?, ?, ?, ?)", write.lease, write.app,
                protocol::join_tags(write.tags), write.settle);
    });
    if (written.ok()) syncer_.sync(done);
    else done(written);
}

void OpenWrites::erase(std::uint64_t lease) noexcept {
    if (open_) base::attempt([&] { db_.run("DELETE FROM writes WHERE lease = ?", lease); });
}

} // namespace objectcache::store
