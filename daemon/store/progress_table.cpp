#include "store/progress_table.hpp"

namespace objectcache::store {

// For use inside SQL literals.
#define PROGRESS_COLUMNS                                                                                           \
    "key, latest, account, user, name, url, database_id, credential, unconfirmed, publisher, device, "             \
    "store_identity, run, "                                                                                        \
    "sent, bound, position, lineage, tags, feed, refill, cursor, rules, listed, adopt"

std::vector<SyncProgress> ProgressTable::of(AppKey app) const {
    std::vector<SyncProgress> all;
    Rows rows =
        db_.query("SELECT " PROGRESS_COLUMNS " FROM progress WHERE app = ? ORDER BY latest DESC, key DESC", app);
    while (rows.next()) {
        SyncProgress& p = all.emplace_back();
        p.key = rows.integer();
        p.latest = rows.integer<bool>();
        for (std::string* field :
             {&p.account, &p.user, &p.name, &p.url, &p.database, &p.credential, &p.unconfirmed})
            *field = rows.text();
        p.publisher = rows.integer<bool>();
        for (std::string* field : {&p.device, &p.store_identity, &p.run}) *field = rows.text();
        p.sent = rows.integer<std::uint64_t>();
        p.bound = rows.time<Time>();
        p.position = rows.integer<Version>();
        p.lineage = rows.text();
        p.tags = rows.text();
        p.feed = rows.integer<std::uint64_t>();
        p.refill = rows.integer<bool>();
        p.cursor = rows.text();
        p.rules = rows.text();
        p.listed = rows.integer<bool>();
        p.adoption = rows.integer<SyncProgress::Adoption>();
    }
    return all;
}

void ProgressTable::save(AppKey app, SyncProgress& progress) {
    const SyncProgress& p = progress;
    db_.run("REPLACE INTO progress(app, " PROGRESS_COLUMNS ") "
            "VALUES (?,nullif(?,0),?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
            app, p.key, p.latest, p.account, p.user, p.name, p.url, p.database, p.credential, Blob{p.unconfirmed},
            p.publisher, p.device, p.store_identity, p.run, p.sent, p.bound, p.position, p.lineage, p.tags, p.feed,
            p.refill, p.cursor, p.rules, p.listed, p.adoption);
    progress.key = db_.number("SELECT last_insert_rowid()");
}

void ProgressTable::erase(const SyncProgress& progress) {
    db_.run("DELETE FROM progress WHERE key = ?", progress.key);
}

void ProgressTable::erase_all(AppKey app) {
    db_.run("DELETE FROM progress WHERE app = ?", app);
}

} // namespace objectcache::store
