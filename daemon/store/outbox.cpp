#include "store/outbox.hpp"

#include "protocol/tags.hpp"
#include "protocol/token.hpp"
#include "store/checksum.hpp"

// The columns that read_entry() expects, for use inside SQL literals.
#define ENTRY_COLUMNS                                                                                              \
    "number, app, kind, state, id, since, base, local, time, refusal, type, tags, size, checksum, file, ttl, "     \
    "own_level, pin, atomic_group, restores, account, tie, created, written"

namespace objectcache::store {
namespace {

constexpr const char* folder_name = "outbox";

Error damaged_bytes() {
    return {ErrorCode::Failed, "the bytes in the outbox are damaged"};
}

OutboxEntry read_entry(Rows& row) {
    OutboxEntry e;
    e.number = row.integer<std::uint64_t>();
    e.app = row.integer<AppKey>();
    e.kind = row.integer<OutboxEntry::Kind>();
    e.state = row.integer<OutboxEntry::State>();
    e.id = row.text();
    for (std::uint64_t* field : {&e.since, &e.base, &e.local}) *field = row.integer<std::uint64_t>();
    e.time = row.time<Time>();
    e.refusal = row.text();
    e.type = row.text();
    e.tags = protocol::split_tags(row.text());
    for (std::uint64_t* field : {&e.size, &e.checksum, &e.file}) *field = row.integer<std::uint64_t>();
    if (!row.skip_null()) e.ttl = row.time<Duration>();
    e.own_level = row.integer<int>();
    e.pin = row.integer<bool>();
    e.group = row.integer<std::uint64_t>();
    e.restores = row.integer<bool>();
    e.account = row.text();
    e.sync_state = row.integer<SyncState>();
    e.created = row.time<Time>();
    e.written = row.time<Instant>();
    return e;
}

template <class... Values>
std::vector<OutboxEntry> select(Database& database, const char* sql, const Values&... values) {
    std::vector<OutboxEntry> entries;
    for (Rows rows = database.query(sql, values...); rows.next();) entries.push_back(read_entry(rows));
    return entries;
}

std::optional<OutboxEntry> first_of(std::vector<OutboxEntry> entries) {
    return entries.empty() ? std::nullopt : std::optional{std::move(entries.front())};
}

std::optional<OutboxEntry> find_unsent(Database& database, AppKey app, std::string_view id, bool invalidation) {
    return first_of(select(database,
                           "SELECT " ENTRY_COLUMNS " FROM entries INDEXED BY entries_by_id "
                           "WHERE app = ? AND id = ? AND section = 0 AND (kind = 2) = ?",
                           app, id, invalidation));
}

} // namespace

void check_file(int fd, const OutboxEntry& entry) {
    if (fd < 0 ||
        !file_matches(fd, {.app = entry.app, .id = entry.id, .size = entry.size, .checksum = entry.checksum}))
        throw damaged_bytes();
}

Outbox::Outbox(const std::shared_ptr<const Directory>& directory, const Schema& schema, std::string store_id,
               system::EventLoop& loop)
    : db_(directory, schema, std::move(store_id), loop,
          {.file = "outbox.db",
           .loss = "unsent changes are taken from the cache as far as it has them",
           .folder = folder_name,
           .load = [this, folder = directory->path_of(folder_name), &loop] { load(folder, loop); },
           .on_sync = [this] { return take_obsolete(); }}) {
    db_.open_if_present();
}

void Outbox::load(const std::string& folder, system::EventLoop& loop) {
    counts_by_app_.clear();
    std::vector<BlobId> used;
    for (Rows rows = db_.query("SELECT app FROM progress"); rows.next();) counts_by_app_[rows.integer<AppKey>()];
    for (Rows rows = db_.query("SELECT " ENTRY_COLUMNS " FROM entries"); rows.next();) {
        const OutboxEntry entry = read_entry(rows);
        count(entry, true);
        if (entry.file != 0) used.push_back(entry.file);
    }
    last_number_ =
        std::max(last_number_,
                 static_cast<std::uint64_t>(db_.number("SELECT seq FROM sqlite_sequence WHERE name = 'entries'")));
    files_.emplace(folder, loop).remove_all_but(used);
}

void Outbox::count(const OutboxEntry& entry, bool present) {
    OutboxCounts& counts = counts_by_app_[entry.app];
    const auto add = [&](std::uint64_t& sum, std::uint64_t amount) { sum = present ? sum + amount : sum - amount; };
    if (entry.awaits_adoption()) return add(counts.awaiting_adoption, 1);
    if (!entry.account.empty()) {
        if (entry.kind != OutboxEntry::Kind::Invalidation) add(counts.hidden, 1);
        if (entry.section() == Section::Spare) add(counts.spare, 1);
        if (entry.file != 0) add(counts.file_bytes, entry.size);
        return;
    }
    add(entry.lost() ? counts.conflicts : counts.unsent, 1);
    if (entry.kind == OutboxEntry::Kind::Invalidation) add(counts.invalidations, 1);
    if (entry.state == OutboxEntry::State::Refused) add(counts.refused, 1);
    // An unsent file is a second name of its record's.
    const std::uint64_t file_bytes = entry.file != 0 && entry.lost() ? entry.size : 0;
    add(counts.file_bytes, file_bytes);
    add(counts.bytes, file_bytes + cost_of({.id = entry.id,
                                            .type = entry.type + protocol::join_tags(entry.tags),
                                            .size = entry.file == 0 ? entry.size : 0}));
}

OutboxCounts Outbox::counts(AppKey app) const {
    const auto found = counts_by_app_.find(app);
    return found != counts_by_app_.end() ? found->second : OutboxCounts{};
}

std::uint64_t Outbox::disk_bytes() {
    std::uint64_t bytes = db_.disk_bytes();
    for (const auto& app : counts_by_app_) bytes += app.second.file_bytes;
    return bytes;
}

std::optional<OutboxEntry> Outbox::find(AppKey app, std::string_view id) {
    return counts(app).unsent == 0 ? std::nullopt : find_unsent(db_, app, id, false);
}

std::optional<OutboxEntry> Outbox::find_invalidation(AppKey app, std::string_view tag) {
    return counts(app).invalidations == 0 ? std::nullopt : find_unsent(db_, app, tag, true);
}

std::optional<OutboxEntry> Outbox::at(std::uint64_t number) {
    return first_of(select(opened().db_, "SELECT " ENTRY_COLUMNS " FROM entries WHERE number = ?", number));
}

std::vector<OutboxEntry> Outbox::conflicts_of(AppKey app, std::string_view id) {
    if (counts(app).conflicts == 0) return {};
    return select(db_,
                  "SELECT " ENTRY_COLUMNS " FROM entries INDEXED BY entries_by_id "
                  "WHERE app = ? AND id = ? AND section = 1 ORDER BY number DESC",
                  app, id);
}

std::vector<OutboxEntry> Outbox::group(std::uint64_t group) {
    return select(db_,
                  "SELECT " ENTRY_COLUMNS " FROM entries INDEXED BY entries_by_group "
                  "WHERE atomic_group = ? AND atomic_group != 0 AND section < 2 ORDER BY number",
                  group);
}

bool Outbox::has_hidden(AppKey app, std::string_view account) {
    return counts_by_app_.contains(app) &&
           db_.number("SELECT 1 FROM entries WHERE app = ? AND section >= 2 AND account = ? LIMIT 1", app,
                      account) != 0;
}

std::vector<OutboxEntry> Outbox::page(AppKey app, Section section, std::uint64_t after, std::size_t limit) {
    if (!counts_by_app_.contains(app) || (section == Section::Unsent && counts(app).unsent == 0)) return {};
    return select(db_,
                  "SELECT " ENTRY_COLUMNS " FROM entries INDEXED BY entries_by_app "
                  "WHERE app = ? AND number > ? AND section = ? ORDER BY number LIMIT ?",
                  app, std::min<std::uint64_t>(after, INT64_MAX), section, limit);
}

std::string Outbox::bytes(const OutboxEntry& entry) {
    if (entry.kind != OutboxEntry::Kind::Put) return {};
    Rows rows = db_.query("SELECT bytes FROM entries WHERE number = ?", entry.number);
    std::string bytes{rows.next() ? rows.text() : ""};
    if (bytes.size() != entry.size || base::checksum(bytes, seed_for(entry.app, entry.id)) != entry.checksum)
        throw damaged_bytes();
    return bytes;
}

void Outbox::add(OutboxEntry& entry, std::string_view bytes, const Blobs* source) {
    std::optional<Blobs::Draft> file;
    if (source != nullptr) {
        entry.file = file.emplace(*opened().files_, *source, entry.file).id();
        // Before the entry can reach the disk, or a power cut could leave neither this change nor the last.
        if (entry.account.empty()) files_->syncing({entry.file})();
    }
    transaction([&] {
        // From the calendar, so that a store which is restored from a backup does not reuse a number.
        const std::int64_t now = std::clamp<std::int64_t>(entry.time.time_since_epoch().count(), 0, 1LL << 42);
        entry.number = entry.since = last_number_ =
            std::max(last_number_ + 1, static_cast<std::uint64_t>(now) * 1000);
        if (const auto earlier =
                entry.section() != Section::Unsent
                    ? std::nullopt
                    : find_unsent(db_, entry.app, entry.id, entry.kind == OutboxEntry::Kind::Invalidation)) {
            entry.since = earlier->since;
            entry.base = earlier->base;
            erase(*earlier);
            if (earlier->group != 0) join_group(entry, *earlier);
        }
        const OutboxEntry& e = entry;
        db_.run("INSERT INTO entries(" ENTRY_COLUMNS ", section, bytes) "
                "VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
                e.number, e.app, e.kind, e.state, e.id, e.since, e.base, e.local, e.time, e.refusal, e.type,
                protocol::join_tags(e.tags), e.size, e.checksum, e.file, e.ttl, e.own_level, e.pin, e.group,
                e.restores, e.account, e.sync_state, e.created, e.written, e.section(), Blob{bytes});
        count(entry, true);
    });
    if (file) file->keep();
}

void Outbox::join_group(OutboxEntry& entry, const OutboxEntry& earlier) {
    if (entry.group == 0) entry.group = earlier.group;
    if (entry.group == earlier.group && earlier.state == OutboxEntry::State::Waiting) return;
    for (const OutboxEntry& member : group(earlier.group)) {
        OutboxEntry joined = member;
        joined.group = entry.group;
        joined.state = OutboxEntry::State::Waiting;
        joined.refusal.clear();
        update(member, joined);
    }
}

void Outbox::update(const OutboxEntry& old, const OutboxEntry& changed) {
    transaction([&] {
        db_.run("UPDATE entries SET state = ?, since = ?, base = ?, local = ?, time = ?, refusal = ?, "
                "atomic_group = ?, account = ?, section = ? WHERE number = ?",
                changed.state, changed.since, changed.base, changed.local, changed.time, changed.refusal,
                changed.group, changed.account, changed.section(), old.number);
        count(old, false);
        count(changed, true);
    });
}

void Outbox::erase(const OutboxEntry& entry) {
    transaction([&] {
        db_.run("DELETE FROM entries WHERE number = ?", entry.number);
        count(entry, false);
        if (entry.file != 0) obsolete_.push_back(entry.file);
    });
}

void Outbox::reassign(AppKey app, std::string_view account, std::string_view new_account) {
    transaction([&] {
        db_.run("UPDATE entries SET account = ? WHERE app = ? AND section >= 2 AND account = ?", new_account, app,
                account);
    });
}

void Outbox::keep_spares(AppKey app, std::string_view account) {
    transaction([&] {
        db_.run("UPDATE entries SET state = ?, section = 2 WHERE app = ? AND section = 3 AND account = ?",
                OutboxEntry::State::Object, app, account);
        counts_by_app_[app].spare -= static_cast<std::uint64_t>(db_.number("SELECT changes()"));
    });
}

void Outbox::forget_bases(AppKey app) {
    transaction([&] { db_.run("UPDATE entries SET base = 0, restores = 0 WHERE app = ? AND section < 2", app); });
}

void Outbox::forget_server(AppKey app) {
    transaction([&] {
        remote_versions_.erase_all(app);
        members_.erase_all(app);
        db_.run("UPDATE progress SET feed = 0, cursor = '', listed = 0 WHERE app = ?", app);
    });
}

void Outbox::erase_changes(AppKey app) {
    if (!counts_by_app_.contains(app)) return;
    transaction([&] {
        for (const OutboxEntry& entry :
             select(db_, "SELECT " ENTRY_COLUMNS " FROM entries WHERE app = ? AND section < 2", app))
            erase(entry);
    });
}

bool Outbox::erase_spares(std::uint64_t bytes) {
    std::vector<OutboxEntry> spares;
    std::uint64_t freed = 0;
    for (const auto& [app, counts] : counts_by_app_) {
        if (counts.spare == 0) continue;
        Rows rows =
            db_.query("SELECT " ENTRY_COLUMNS " FROM entries WHERE app = ? AND section = 3 ORDER BY number", app);
        while (freed < bytes && rows.next()) {
            const OutboxEntry& entry = spares.emplace_back(read_entry(rows));
            freed += entry.size + entry.id.size() + 64;
        }
    }
    if (spares.empty()) return false;
    transaction([&] {
        for (const OutboxEntry& entry : spares) erase(entry);
    });
    sync_now(); // Only that deletes their files.
    return true;
}

void Outbox::erase_app(AppKey app) {
    if (!counts_by_app_.contains(app)) return;
    transaction([&] {
        for (Rows rows = db_.query("DELETE FROM entries WHERE app = ? RETURNING file", app); rows.next();)
            if (const auto file = rows.integer<BlobId>()) obsolete_.push_back(file);
        progress_.erase_all(app);
        forget_server(app);
        counts_by_app_.erase(app);
    });
}

SyncProgress Outbox::progress(AppKey app, Time now) {
    if (auto all = users(app); !all.empty() && all.front().latest) return std::move(all.front());
    SyncProgress progress{.device = protocol::random_hex(16), .bound = now};
    save(app, progress);
    return progress;
}

std::vector<SyncProgress> Outbox::users(AppKey app) {
    return counts_by_app_.contains(app) ? progress_.of(app) : std::vector<SyncProgress>{};
}

void Outbox::save(AppKey app, SyncProgress& progress) {
    transaction([&] {
        progress_.save(app, progress);
        counts_by_app_[app];
    });
}

void Outbox::erase(const SyncProgress& progress) {
    transaction([&] { progress_.erase(progress); });
}

system::Action Outbox::take_obsolete() {
    return [this, obsolete = std::exchange(obsolete_, {})] {
        for (const BlobId file : obsolete) files_->remove(file);
    };
}

} // namespace objectcache::store
