#include "cache/unsent_changes.hpp"

#include "base/log.hpp"
#include "cache/record_info.hpp"
#include "store/checksum.hpp"

#include <fmt/core.h>

namespace objectcache::cache {
namespace {

using base::Nothing;
using store::OutboxEntry;
using store::Record;
using store::RemoteVersion;
using store::SyncState;

/// Past this many, an invalidation is widened to its whole index, which bounds their number.
constexpr std::uint64_t most_unsent_tags = 2000;

} // namespace

UnsentChanges::UnsentChanges(store::Outbox& outbox, Apps& apps, ObjectStore& store, IncrementalJobs& jobs)
    : outbox_{outbox}, apps_{apps}, store_{store}, jobs_{jobs} {
    reopened_ = store_.reopened.connect([this] { restore_all(); });
}

void UnsentChanges::add(const App& app, OutboxEntry& entry, std::string_view bytes) {
    entry.app = app.key();
    entry.time = store_.wall();
    outbox_.add(entry, bytes, entry.file != 0 ? &store_.content().blobs() : nullptr);
    work_added.emit(app, false);
}

OutboxEntry UnsentChanges::entry_for(const Record& record) {
    return {.app = record.app,
            .id = record.id,
            .base = RemoteVersion{.version = record.remote}.base(),
            .local = record.version,
            .time = record.modified,
            .type = record.type,
            .tags = record.tags,
            .size = record.size,
            .checksum = record.checksum,
            .file = record.blob,
            .ttl = record.ttl,
            .own_level = record.own_level,
            .pin = record.pin};
}

Record UnsentChanges::record_for(const OutboxEntry& entry, SyncState sync_state) {
    return {.app = entry.app,
            .id = entry.id,
            .version = entry.local,
            .type = entry.type,
            .size = entry.size,
            .checksum = entry.checksum,
            .created = entry.created,
            .modified = entry.time,
            .written = entry.written,
            .tags = entry.tags,
            .sync_state = sync_state,
            .remote = entry.base,
            .ttl = entry.ttl,
            .own_level = entry.own_level,
            .pin = entry.pin};
}

std::string UnsentChanges::body_of(const Record& record) const {
    return record.blob == 0 ? store_.table().body(record.slot).value_or("") : "";
}

void UnsentChanges::queue_put(App& app, const Record& record, std::string_view bytes, std::uint64_t group) {
    OutboxEntry entry = entry_for(record);
    entry.group = group;
    add(app, entry, bytes);
}

void UnsentChanges::queue_stored(App& app, const Record& record, bool restores) {
    OutboxEntry entry = entry_for(record);
    entry.restores = restores;
    add(app, entry, body_of(record));
}

void UnsentChanges::queue_restored_removal(App& app, const std::string& id, Version position) {
    OutboxEntry entry{.kind = OutboxEntry::Kind::Removal,
                      .id = id,
                      .base = position,
                      .local = app.next_version(),
                      .restores = true};
    add(app, entry);
}

void UnsentChanges::keep_as_loser(const App& app, const Record& record, Version winner) {
    OutboxEntry entry = entry_for(record);
    entry.state = OutboxEntry::State::LostMine;
    entry.base = winner;
    add(app, entry, body_of(record));
    outbox_.sync_now();
}

void UnsentChanges::keep_as_their_loser(const App& app, const Record& copy) {
    OutboxEntry entry = entry_for(copy);
    entry.state = OutboxEntry::State::LostTheirs;
    add(app, entry, body_of(copy));
    outbox_.sync_now();
}

bool UnsentChanges::queue_removal(App& app, const std::string& id, std::uint64_t group) {
    const auto record = store_.find(app, id);
    const auto unsent = outbox_.find(app.key(), id);
    if (group == 0 && unsent && unsent->kind == OutboxEntry::Kind::Removal) return false;
    const auto remote_version = version_to_build_on(app, id);
    const Version base = record && record->remote != 0 ? entry_for(*record).base
                         : remote_version              ? remote_version->base()
                                                       : 0;
    if (group == 0 && !record && !unsent && base == 0) return false;

    OutboxEntry entry{
        .kind = OutboxEntry::Kind::Removal, .id = id, .base = base, .local = app.next_version(), .group = group};
    add(app, entry);
    if (remote_version) outbox_.remote_versions().save(app.key(), {id, remote_version->version});
    return true;
}

void UnsentChanges::note_removal(App& app, const std::string& id) {
    const store::ServerBinding& server = app.registration().server;
    if (server.bound() || server.account.empty() || !app.rules().options_for(id).syncs()) return;
    const auto record = store_.find(app, id);
    if (!record || entry_for(*record).base == 0) return;
    OutboxEntry entry{.kind = OutboxEntry::Kind::Removal,
                      .id = id,
                      .base = record->remote,
                      .account = server.account,
                      .sync_state = SyncState::Copy};
    add(app, entry);
}

void UnsentChanges::adopt_removal(App& app, const OutboxEntry& removal) {
    if (outbox_.find(app.key(), removal.id) || !app.rules().options_for(removal.id).syncs()) return;
    if (auto record = store_.find(app, removal.id)) {
        if (record->sync_state != SyncState::None || record->remote != 0) return;
        record->remote = removal.base;
        return store_.amend(app, *record);
    }
    OutboxEntry entry{
        .kind = OutboxEntry::Kind::Removal, .id = removal.id, .base = removal.base, .local = app.next_version()};
    add(app, entry);
}

std::optional<RemoteVersion> UnsentChanges::version_to_build_on(const App& app, const std::string& id) {
    return app.registration().server.account.empty() ? std::nullopt : outbox_.remote_versions().find(app.key(), id);
}

void UnsentChanges::queue_invalidation(App& app, const std::vector<std::string>& tags) {
    if (!app.registration().server.takes_changes()) return;
    outbox_.transaction([&] {
        for (const std::string& tag : tags) {
            const bool too_many = outbox_.counts(app.key()).invalidations >= most_unsent_tags;
            OutboxEntry entry{.kind = OutboxEntry::Kind::Invalidation,
                              .id = too_many ? tag.substr(0, tag.find('/')) : tag};
            add(app, entry);
        }
    });
}

void UnsentChanges::inherit(const App& app, Record& record) {
    if (!app.registration().server.bound()) return;
    const auto remote_version = version_to_build_on(app, record.id);
    if (!remote_version) return;
    record.remote = remote_version->base();
    record.own_level = remote_version->own_level;
    record.pin = remote_version->pin;
}

void UnsentChanges::outdate(const Record& record, bool gone) {
    App* app = apps_.find(record.app);
    if (app != nullptr && app->registration().server.bound()) {
        const rules::Options rules = app->rules().options_for(record.id);
        // An admission rule refetches what it keeps, and overrides the level of a ranking or a prediction.
        const auto tradeoff = app->admissions.balance(record.id, rules);
        const bool urgent = level_ignoring_unsent(record, rules) > (tradeoff ? level::popular : level::requested);
        const auto refetch = urgent || (tradeoff && tradeoff->keeps()) ? RemoteVersion::Refetch::AtOnce
                             : tradeoff                                ? RemoteVersion::Refetch::None
                                                                       : RemoteVersion::Refetch::AtSync;
        const Version seen =
            last_seen_version(*app, record.id) == RemoteVersion::unread ? RemoteVersion::unread : record.remote;
        // Reports can pass each other, so before a pin is given up, the server is asked again.
        const RemoteVersion remote_version =
            gone && !urgent ? RemoteVersion{record.id}
                            : RemoteVersion{record.id, gone ? 0 : seen, refetch, record.own_level, record.pin};
        // Even on a full disk, the outdated copy must go.
        base::best_effort("remember an outdated copy", [&] {
            outbox_.transaction([&] { outbox_.remote_versions().save(record.app, remote_version); });
        });
        if (remote_version.refetch == RemoteVersion::Refetch::AtOnce) work_added.emit(*app, true);
        if (!gone && record.is_copy() && rules.replicates()) return store_.mark_outdated(*app, record);
    }
    store_.drop(record, gone ? Event::Kind::Removed : Event::Kind::Invalidated);
}

void UnsentChanges::note_version(const App& app, const std::string& id, Version version, bool keep_refetch) {
    if (!app.registration().server.bound()) return;
    base::best_effort("remember the server's version", [&] {
        const RemoteVersion old = outbox_.remote_versions().find(app.key(), id).value_or(RemoteVersion{id});
        RemoteVersion remote_version = keep_refetch ? old : RemoteVersion{id};
        remote_version.version = version;
        if (remote_version != old) outbox_.remote_versions().save(app.key(), remote_version);
    });
}

Version UnsentChanges::last_seen_version(const App& app, const std::string& id) {
    if (!app.registration().server.bound()) return 0;
    std::optional<RemoteVersion> seen;
    base::best_effort("look up the server's version",
                      [&] { seen = outbox_.remote_versions().find(app.key(), id); });
    return seen ? seen->version : 0;
}

void UnsentChanges::note_unread(App& app, const std::string& id, Version version) {
    const auto seen = base::attempt([&] { return outbox_.remote_versions().find(app.key(), id); });
    const bool known = seen.ok() && seen.value();
    if (!known && app.rules().options_for(id).replicates()) return;
    note_version(app, id, known && seen.value()->version == version ? version : RemoteVersion::unread);
}

void UnsentChanges::note_read(const App& app, const Record& record) {
    if (record.sync_state != SyncState::Copy) return;
    // A collection's members are fetched without a note.
    const Version seen = last_seen_version(app, record.id);
    if (seen == RemoteVersion::unread || (seen == 0 && record.level == level::pinned))
        note_version(app, record.id, record.remote);
}

void UnsentChanges::cancel_refetches(const App& app, bool keep_pinned) {
    if (!outbox_.counts_by_app().contains(app.key())) return;
    base::best_effort("cancel refetches", [&] {
        outbox_.transaction([&] { outbox_.remote_versions().cancel_refetches(app.key(), keep_pinned); });
    });
}

void UnsentChanges::cancel_refetch(const App& app, const std::string& id) {
    if (!app.registration().server.bound()) return;
    if (const auto remote_version = outbox_.remote_versions().find(app.key(), id);
        remote_version && remote_version->refetch != RemoteVersion::Refetch::None)
        outbox_.remote_versions().save(app.key(), {id, remote_version->version});
}

void UnsentChanges::release(App& app, Record record, SyncState sync_state) {
    const rules::Options rules = store_.rules_for(app, record.id, record.origin);
    if (!rules.keeps_object()) {
        store_.drop(record, Event::Kind::Evicted);
        return;
    }
    record.sync_state = sync_state;
    record.level = level_of(record, rules);
    record.expires = eviction_expiry_of(record, rules);
    store_.amend(app, record);
}

void UnsentChanges::restore(App& app, const OutboxEntry& entry) {
    if (entry.kind == OutboxEntry::Kind::Invalidation) return;
    const auto old = store_.find(app, entry.id);
    if (entry.kind == OutboxEntry::Kind::Removal) {
        if (old && old->version < entry.local) store_.drop(*old, Event::Kind::Removed);
        return;
    }
    if (old && old->version == entry.local && old->sync_state == SyncState::Unsent) return;

    std::optional<store::Blobs::Draft> file;
    std::string bytes;
    OutboxEntry restored = entry;
    const auto read = base::attempt([&] {
        if (entry.file != 0) file.emplace(store_.content().blobs(), outbox_.files(), entry.file);
        else bytes = outbox_.bytes(entry);
        restored.local = app.next_version();
        outbox_.update(entry, restored);
    });
    if (!read.ok()) {
        base::log(base::Severity::Error, fmt::format("cannot restore an unsent change of the app {}: {}",
                                                     app.registration().app_id, read.error().what()));
        if (old) store_.drop(*old, Event::Kind::Evicted);
        return;
    }
    Record record = record_for(restored, SyncState::Unsent);
    record.blob = file ? file->id() : 0;
    record.created = entry.time;
    record.written = store_.now();
    record.level = level::pinned;
    record.cost = store::cost_of(record);
    store_.write(app, record, bytes, old ? &*old : nullptr, false);
    if (file) file->keep();
}

void UnsentChanges::restore_all() {
    for (const auto& [key, app] : apps_.all()) {
        for (auto page = outbox_.page(key, store::Section::Unsent, 0, IncrementalJobs::slice); !page.empty();
             page = outbox_.page(key, store::Section::Unsent, page.back().number, IncrementalJobs::slice))
            for (const OutboxEntry& entry : page) restore(*app, entry);
    }
}

void UnsentChanges::reconcile(App& app, const Record& record) {
    if (record.sync_state != SyncState::Unsent) return;
    const auto entry = outbox_.find(app.key(), record.id);
    if (!syncs_to_server(app, app.rules().options_for(record.id))) {
        if (entry) outbox_.erase(*entry);
        Record local = record;
        // A remote version says that it is a user's, and so not for the next user to see.
        if (!app.registration().server.bound() && local.remote == 0) local.remote = RemoteVersion::unread;
        release(app, local, SyncState::None);
    } else if (!entry) {
        // If the server has it after all, it finds nothing to change.
        queue_stored(app, record);
    }
}

void UnsentChanges::reconcile(App& app, base::Done<Nothing> done) {
    const auto kept = app.shared_from_this();
    jobs_.run(each_record(store_, app.key(), [this, kept](const Record& record) { reconcile(*kept, record); }),
              [this, done = std::move(done)](const Result<Nothing>& outcome) {
                  if (outcome.ok()) outbox_.sync(done);
                  else done(outcome);
              });
}

void UnsentChanges::check_nothing_unsent(const App& app, std::string_view way_out) const {
    if (const store::OutboxCounts counts = outbox_.counts(app.key()); counts.unsent + counts.conflicts != 0)
        throw Error{ErrorCode::Conflict,
                    fmt::format("the app {} has {} unsent changes and {} conflicts; {}", app.registration().app_id,
                                counts.unsent, counts.conflicts, way_out)};
}

void UnsentChanges::discard_all(App& app) {
    store_.use([&] {
        using store::Section;
        for (const Section section : {Section::Unsent, Section::Lost, Section::Hidden, Section::Spare}) {
            for (std::vector<OutboxEntry> page;
                 !(page = outbox_.page(app.key(), section, 0, IncrementalJobs::slice)).empty();) {
                outbox_.transaction([&] {
                    for (const OutboxEntry& entry : page) outbox_.erase(entry);
                });
                for (const OutboxEntry& entry : page)
                    if (const auto record = store_.find(app, entry.id);
                        record && record->sync_state == SyncState::Unsent)
                        store_.drop(*record, std::nullopt);
            }
        }
        for (const std::string& id : store_.table().ids(app.key(), SyncState::Orphan, "", SIZE_MAX / 2))
            if (const auto record = store_.find(app, id)) store_.drop(*record, std::nullopt);
    });
}

void UnsentChanges::recover() {
    std::vector<store::AppKey> unbound;
    for (const auto& [key, counts] : outbox_.counts_by_app()) {
        const App* app = apps_.find(key);
        if (app == nullptr || !app->registration().server.bound()) unbound.push_back(key);
    }
    base::best_effort("empty the outbox of an app without a server", [&] {
        for (const store::AppKey key : unbound) {
            const store::OutboxCounts counts = outbox_.counts(key);
            if (apps_.find(key) == nullptr) outbox_.erase_app(key);
            else if (counts.unsent + counts.conflicts != 0) outbox_.erase_changes(key);
        }
    });
    base::best_effort("restore the unsent changes", [&] { store_.use([&] { restore_all(); }); });
}

void UnsentChanges::reconcile_all() {
    for (const store::AppKey key : std::set{store_.apps_found_unsent()})
        if (App* app = apps_.find(key)) reconcile(*app, base::logging_failure("reconcile the unsent changes"));
}

void UnsentChanges::sync(base::Done<Nothing> done) {
    // Side by side, so that a change waits for the disk once.
    struct Both {
        base::Done<Nothing> done;
        std::optional<Result<Nothing>> first{};
    };
    const auto arrive = [both = std::make_shared<Both>(Both{std::move(done)})](const Result<Nothing>& outcome) {
        if (both->first) both->done(both->first->ok() ? outcome : *both->first);
        else both->first = outcome;
    };
    store_.content().sync(arrive);
    outbox_.sync(arrive);
}

} // namespace objectcache::cache
