#include "store/open_writes.hpp"

#include "base/log.hpp"
#include "protocol/tags.hpp"

namespace objectcache::store {

OpenWrites::OpenWrites(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
                       system::EventLoop& loop)
    : db_{std::move(directory),
          schema,
          std::move(store_id),
          loop,
          {"writes.db", "all objects with tags are dropped"}} {
    db_.open_if_present();
}

std::vector<OpenWrite> OpenWrites::all() {
    std::vector<OpenWrite> writes;
    if (!db_.is_open()) return writes;
    for (Rows rows = db_.query("SELECT lease, app, tags, settle FROM writes"); rows.next();)
        writes.push_back({rows.integer<std::uint64_t>(), rows.integer<AppKey>(), protocol::split_tags(rows.text()),
                          rows.time<Duration>()});
    return writes;
}

void OpenWrites::save(const OpenWrite& write, const base::Done<base::Nothing>& done) {
    const auto written = base::attempt([&] {
        db_.change([&] {
            db_.run("REPLACE INTO writes(lease, app, tags, settle) VALUES (?, ?, ?, ?)", write.lease, write.app,
                    protocol::join_tags(write.tags), write.settle);
        });
    });
    if (written.ok()) db_.sync(done);
    else done(written);
}

void OpenWrites::erase(std::uint64_t lease) noexcept {
    if (!db_.is_open()) return;
    base::best_effort("erase an ended write lease", [&] { db_.run("DELETE FROM writes WHERE lease = ?", lease); });
}

} // namespace objectcache::store
