#include "sync/replica.hpp"

#include "store/checksum.hpp"

namespace objectcache::sync {

using store::Entry;
using store::RemoteVersion;
using store::SyncState;

std::optional<Entry> heir_of(store::Outbox& outbox, const Entry& sent) {
    auto entry = sent.kind == Entry::Kind::Invalidation ? outbox.at(sent.number) : outbox.find(sent.app, sent.id);
    return entry && entry->since <= sent.number ? entry : std::nullopt;
}

void accept(cache::Service& service, cache::App& app, const Entry& sent, const Outcome& outcome, bool outdated) {
    store::Outbox& outbox = service.changes().outbox();
    const auto entry = heir_of(outbox, sent);
    if (!entry) return;
    if (entry->number != sent.number) {
        Entry rebased = *entry;
        rebased.base = outcome.version;
        rebased.since = entry->number;
        outbox.update(*entry, rebased);
        return;
    }
    outbox.erase(*entry);
    if (entry->kind == Entry::Kind::Invalidation) return;
    outbox.remote_versions().save(app.key(), {sent.id, outcome.version});
    auto record = service.store().find(app, sent.id);
    if (!record || record->sync_state != SyncState::Unsent) return;
    record->remote = outcome.version;
    if (outdated) service.changes().outdate(*record, outcome.current == 0);
    else service.changes().release(app, *record, SyncState::Copy);
}

void give_way(cache::Service& service, cache::App& app, const Entry& entry, Version current) {
    store::Outbox& outbox = service.changes().outbox();
    Entry lost = entry;
    lost.state = Entry::State::LostMine;
    lost.base = current;
    lost.refusal.clear();
    outbox.update(entry, lost);

    // Until the app has seen the winner, its next edit builds on the old version too.
    const auto record = service.store().find(app, entry.id);
    const RemoteVersion missed{entry.id, entry.base, RemoteVersion::Refetch::AtOnce, entry.own_level,
                               record && record->pin};
    outbox.remote_versions().save(app.key(), current != 0 ? missed : RemoteVersion{entry.id});
    if (record) service.store().drop(*record, current != 0 ? Event::Kind::Invalidated : Event::Kind::Removed);
    service.watches().announce(app, Event::Kind::Conflict, entry.id);
}

void overrule(cache::Service& service, cache::App& app, const Entry& entry, const RemoteObject& rival,
              const cache::Writes::Body& body) {
    if (rival.version == entry.base) return;
    if (!service.budget().may_pin(app, rival.size, nullptr)) service.budget().refuse_pin();
    const bool filed = body.file != nullptr;
    Entry lost{.app = app.key(),
               .kind = rival.version != 0 ? Entry::Kind::Put : Entry::Kind::Removal,
               .state = Entry::State::LostTheirs,
               .id = entry.id,
               .base = rival.version,
               .time = service.store().wall(),
               .type = rival.type,
               .tags = rival.tags,
               .size = rival.size,
               .checksum =
                   filed ? body.file_checksum : base::checksum(body.bytes, store::seed_for(app.key(), entry.id)),
               .file = filed ? body.file->id() : 0};
    Entry rebased = entry;
    rebased.base = rival.version;
    store::Outbox& outbox = service.changes().outbox();
    outbox.transaction([&] {
        outbox.add(lost, body.bytes, filed ? &service.store().content().blobs() : nullptr);
        outbox.update(entry, rebased);
    });
    service.watches().announce(app, Event::Kind::Conflict, entry.id);
}

void park(cache::Service& service, cache::App& app, const Entry& entry, const std::string& cause) {
    Entry parked = entry;
    parked.state = Entry::State::Refused;
    parked.refusal = cause;
    service.changes().outbox().update(entry, parked);
    service.watches().announce(app, Event::Kind::Refused, entry.id);
}

} // namespace objectcache::sync
