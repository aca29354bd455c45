#include "store/open_writes.hpp"

#include "protocol/tags.hpp"
#include "store/precious.hpp"

namespace objectcache::store {
namespace {

constexpr int format = 1;
constexpr const char* file_name = "writes.db";
constexpr const char* log_name = "writes.db-wal";

constexpr const char* schema = R"(
CREATE TABLE store(id TEXT NOT NULL);
CREATE TABLE writes(lease INTEGER PRIMARY KEY, app INTEGER NOT NULL, tags TEXT, settle INTEGER);
)";

} // namespace

OpenWrites::OpenWrites(std::shared_ptr<const Directory> directory, std::string store_id, system::EventLoop& loop)
    : directory_{std::move(directory)}, store_id_{std::move(store_id)}, syncer_{loop, directory_, log_name} {
    if (has_any(*directory_, {log_name, file_name})) plainly([&] { open(); });
}

void OpenWrites::open() {
    lost_ = open_or_set_aside(*directory_, db_, {log_name, file_name}, "all objects with tags are dropped",
                              [&] { open_logged(db_, directory_->path_of(file_name), format, schema, store_id_); });
    directory_->sync(log_name);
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
        db_.run("REPLACE INTO writes VALUES (?, ?, ?, ?)", write.lease, write.app, protocol::join_tags(write.tags),
                write.settle);
    });
    if (written.ok()) syncer_.sync(done);
    else done(written);
}

void OpenWrites::erase(std::uint64_t lease) noexcept {
    if (open_) base::attempt([&] { db_.run("DELETE FROM writes WHERE lease = ?", lease); });
}

} // namespace objectcache::store
