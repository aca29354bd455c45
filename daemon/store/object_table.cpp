#include "store/object_table.hpp"

#include "protocol/tags.hpp"

#include <algorithm>

// The columns that read_record() expects, for use inside SQL literals.
#define RECORD_COLUMNS                                                                                             \
    "slot, app, id, history_key, version, type, size, checksum, blob, created, modified, written, tags, ttl, "     \
    "own_level, pin, durable, level, expires, cost, rank, tie, remote, status, lifetime, head, target"

namespace objectcache::store {
namespace {

Record read_record(Rows& row) {
    Record r;
    r.slot = row.integer<Slot>();
    r.app = row.integer<AppKey>();
    r.id = row.text();
    r.earlier = row.integer<bool>();
    r.version = row.integer<Version>();
    r.type = row.text();
    r.size = row.integer<std::uint64_t>();
    r.checksum = row.integer<std::uint64_t>();
    r.blob = row.integer<BlobId>();
    r.created = row.time<Time>();
    r.modified = row.time<Time>();
    r.written = row.time<Instant>();
    r.tags = protocol::split_tags(row.text());
    if (!row.skip_null()) r.ttl = row.time<Duration>();
    r.own_level = row.integer<int>();
    r.pin = row.integer<bool>();
    r.durable = row.integer<bool>();
    r.level = row.integer<int>();
    if (!row.skip_null()) r.expires = row.time<Instant>();
    r.cost = row.integer<std::uint64_t>();
    r.rank = row.integer<std::uint64_t>();
    r.sync_state = row.integer<SyncState>();
    r.remote = row.integer<Version>();
    r.origin.status = row.integer<int>();
    if (r.origin.status == 0) return r;
    if (!row.skip_null()) r.origin.lifetime = row.time<Duration>();
    r.origin.head = row.text();
    r.origin.target = row.text();
    return r;
}

/// Only links are in the index of targets.
std::optional<std::string_view> target_of(const Record& record) {
    return record.origin.target.empty() ? std::nullopt : std::optional<std::string_view>{record.origin.target};
}

std::optional<Record> first_record(Rows&& rows) {
    return rows.next() ? std::optional{read_record(rows)} : std::nullopt;
}

} // namespace

std::optional<Record> ObjectTable::find(AppKey app, std::string_view id) const {
    return first_record(
        db_.query("SELECT " RECORD_COLUMNS " FROM objects WHERE app = ? AND id = ? AND history_key = 0", app, id));
}

std::optional<Record> ObjectTable::find(AppKey app, std::string_view id, Version version) const {
    return first_record(db_.query("SELECT " RECORD_COLUMNS " FROM objects "
                                  "WHERE app = ?1 AND id = ?2 AND history_key IN (0, ?3) AND version = ?3",
                                  app, id, version));
}

std::optional<Record> ObjectTable::at(Slot slot) const {
    return first_record(db_.query("SELECT " RECORD_COLUMNS " FROM objects WHERE slot = ?", slot));
}

std::vector<Record> ObjectTable::versions(AppKey app, std::string_view id, Version before,
                                          std::size_t limit) const {
    std::vector<Record> records;
    if (auto current = find(app, id); current && current->version < before) records.push_back(std::move(*current));
    Rows rows = db_.query("SELECT " RECORD_COLUMNS " FROM objects WHERE app = ? AND id = ? AND history_key > 0 "
                          "AND history_key < ? ORDER BY history_key DESC",
                          app, id, std::min<Version>(before, INT64_MAX));
    while (records.size() < limit && rows.next()) records.push_back(read_record(rows));
    return records;
}

std::optional<std::string> ObjectTable::body(Slot slot) const {
    Rows rows = db_.query("SELECT bytes FROM bodies WHERE slot = ?", slot);
    return rows.next() ? std::optional{std::string{rows.text()}} : std::nullopt;
}

std::vector<ObjectTable::Link> ObjectTable::links_to(AppKey app, std::string_view target) const {
    std::vector<Link> links;
    for (Rows rows = db_.query("SELECT id, level FROM objects INDEXED BY objects_by_target "
                               "WHERE app = ? AND target = ? AND history_key = 0",
                               app, target);
         rows.next();)
        links.push_back({std::string{rows.text()}, rows.integer<int>()});
    return links;
}

void ObjectTable::scan(AppKey app, const Cursor& after, const std::function<bool(Record)>& visit) const {
    Rows rows = db_.query("SELECT " RECORD_COLUMNS " FROM objects WHERE app = ? AND (id, history_key) > (?, ?) "
                          "ORDER BY id, history_key",
                          app, after.id, std::min<Version>(after.history_key, INT64_MAX));
    while (rows.next() && visit(read_record(rows))) {
    }
}

void ObjectTable::expired(Instant now, std::optional<AppKey> app, const std::function<bool(Slot)>& visit) const {
    // One seek per app that has any lifetime, so that no app's objects are read for another's sake.
    for (std::int64_t key = app.value_or(0);; ++key) {
        if (!app)
            key = db_.number("SELECT app FROM objects INDEXED BY objects_by_expiry "
                             "WHERE app >= ? AND expires IS NOT NULL AND level < 60 ORDER BY app LIMIT 1",
                             key);
        if (key == 0) return;
        Rows rows = db_.query("SELECT slot FROM objects INDEXED BY objects_by_expiry "
                              "WHERE app = ? AND expires <= ? AND level < 60 ORDER BY expires",
                              key, now);
        while (rows.next())
            if (!visit(rows.integer<Slot>())) return;
        if (app) return;
    }
}

void ObjectTable::inventory(Slot first, const std::function<bool(const Record&)>& visit) const {
    Record r;
    for (Rows rows =
             db_.query("SELECT slot, app, blob, level, cost, rank, tie FROM objects WHERE slot >= ?", first);
         rows.next();) {
        const std::int64_t slot = rows.integer();
        r.slot = static_cast<Slot>(slot);
        r.app = rows.integer<AppKey>();
        r.blob = rows.integer<BlobId>();
        r.level = rows.integer<int>();
        r.cost = rows.integer<std::uint64_t>();
        r.rank = rows.integer<std::uint64_t>();
        r.sync_state = rows.integer<SyncState>();
        // These index and size arrays in memory.
        if (slot < first || slot >= (1 << 28) || r.level < level::requested || r.level > level::pinned)
            throw Failure{ErrorCode::Failed, "an object's record holds impossible values", true};
        if (!visit(r)) return;
    }
}

std::uint64_t ObjectTable::count(AppKey app, SyncState state) const {
    return static_cast<std::uint64_t>(
        db_.number("SELECT count(*) FROM objects INDEXED BY objects_by_state WHERE app = ? AND tie = ? AND tie > 3",
                   app, state));
}

std::vector<std::string> ObjectTable::ids(AppKey app, SyncState state, const std::string& after,
                                          std::size_t limit) const {
    std::vector<std::string> found;
    Rows rows = db_.query("SELECT id FROM objects INDEXED BY objects_by_state "
                          "WHERE app = ? AND tie = ? AND tie > 3 AND id > ? ORDER BY id LIMIT ?",
                          app, state, after, limit);
    while (rows.next()) found.emplace_back(rows.text());
    return found;
}

Version ObjectTable::latest_copy(AppKey app, bool odd) const {
    return static_cast<Version>(
        db_.number("SELECT max(remote) FROM objects WHERE app = ? AND tie IN (1, 4) AND remote % 2 = ?", app, odd));
}

bool ObjectTable::has_tags_indexed(const Record& record) const {
    return record.is_protected() ||
           std::all_of(record.tags.begin(), record.tags.end(), [&](const std::string& tag) {
               return db_.number("SELECT 1 FROM tags WHERE app = ? AND path = ? AND slot = ?", record.app,
                                 tag + "/", record.slot) == 1;
           });
}

BlobId ObjectTable::apply(const Change& change) {
    const Record& record = change.record;
    const std::optional<Record> looked_up = change.replaced == nullptr ? at(record.slot) : std::nullopt;
    const Record* old = looked_up ? &*looked_up : change.replaced;

    const bool erase = change.kind == Change::Kind::Erase;
    if (erase || !old || old->tags != record.tags || old->is_protected() != record.is_protected()) {
        if (old) index_tags(old->app, record.slot, old->tags, false);
        if (!erase && !record.is_protected()) index_tags(record.app, record.slot, record.tags, true);
    }

    if (erase) db_.run("DELETE FROM objects WHERE slot = ?", record.slot);
    else if (old) update(record);
    else insert(record);
    if (!erase && old && old->earlier != record.earlier)
        db_.run("UPDATE objects SET history_key = ? WHERE slot = ?", record.history_key(), record.slot);
    if (change.kind == Change::Kind::Amend) return 0;

    const bool had_body = old && old->blob == 0;
    if (erase || record.blob != 0) {
        if (had_body) db_.run("DELETE FROM bodies WHERE slot = ?", record.slot);
    } else if (had_body) {
        db_.run("UPDATE bodies SET bytes = ? WHERE slot = ?", Blob{change.body}, record.slot);
    } else {
        db_.run("INSERT INTO bodies(slot, bytes) VALUES (?, ?)", record.slot, Blob{change.body});
    }
    return old ? old->blob : 0;
}

void ObjectTable::insert(const Record& r) {
    db_.run(
        "INSERT INTO objects(" RECORD_COLUMNS ") VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
        r.slot, r.app, r.id, r.history_key(), r.version, r.type, r.size, r.checksum, r.blob, r.created, r.modified,
        r.written, protocol::join_tags(r.tags), r.ttl, r.own_level, r.pin, r.durable, r.level, r.expires, r.cost,
        r.rank, r.sync_state, r.remote, r.origin.status, r.origin.lifetime, Blob{r.origin.head}, target_of(r));
}

// Leaves out the columns of objects_by_id, so that a rewrite does not touch that index.
void ObjectTable::update(const Record& r) {
    db_.run(
        "UPDATE objects SET version = ?, type = ?, size = ?, checksum = ?, blob = ?, created = ?, modified = ?, "
        "written = ?, tags = ?, ttl = ?, own_level = ?, pin = ?, durable = ?, level = ?, expires = ?, cost = ?, "
        "rank = ?, tie = ?, remote = ?, status = ?, lifetime = ?, head = ?, target = ? WHERE slot = ?",
        r.version, r.type, r.size, r.checksum, r.blob, r.created, r.modified, r.written,
        protocol::join_tags(r.tags), r.ttl, r.own_level, r.pin, r.durable, r.level, r.expires, r.cost, r.rank,
        r.sync_state, r.remote, r.origin.status, r.origin.lifetime, Blob{r.origin.head}, target_of(r), r.slot);
}

void ObjectTable::index_tags(AppKey app, Slot slot, const std::vector<std::string>& tags, bool present) {
    for (const std::string& tag : tags) {
        if (present) db_.run("INSERT OR IGNORE INTO tags(app, path, slot) VALUES (?, ?, ?)", app, tag + "/", slot);
        else db_.run("DELETE FROM tags WHERE app = ? AND path = ? AND slot = ?", app, tag + "/", slot);
    }
}

void ObjectTable::set_rank(Slot slot, std::uint64_t rank) {
    db_.run("UPDATE objects SET rank = ? WHERE slot = ?", rank, slot);
}

} // namespace objectcache::store
