#include "sync/replica.hpp"

#include "base/text.hpp"
#include "store/checksum.hpp"

namespace objectcache::sync {

using store::OutboxEntry;
using store::RemoteVersion;
using store::SyncState;

Version version_held(const std::optional<store::Record>& record) {
    if (!record || record->earlier || record->sync_state == SyncState::Unsent || record->is_local()) return 0;
    return RemoteVersion{.version = record->remote}.base();
}

bool Replica::wants_copy(const std::string& id) const {
    const rules::Options rules = rules_for(id);
    return rules.syncs() && rules.keeps_object() && !unsent(id);
}

std::vector<std::string> Replica::to_refetch(RemoteVersion::Refetch when, const std::string& after) const {
    return outbox_.remote_versions().to_refetch(app_.key(), when, after, most_read_items);
}

// All the free room; or in a full cache a quarter of it, so that a sync does not push out the rest.
std::uint64_t Replica::room_for_sync() const {
    const std::uint64_t used = store_.eviction_index().total_bytes() + budget_.overhead();
    const std::uint64_t room = budget_.room_for(app_);
    return std::max(room / 4, room - std::min(room, used));
}

void Replica::note_fetched(const ObjectVersion& object, bool for_reader, bool settled) {
    if (for_reader) changes_.note_version(app_, object.id, object.version, !settled);
    else if (settled) changes_.note_unread(app_, object.id, object.version);
}

std::optional<store::CollectionMember> Replica::member_in_feed(const std::string& id) const {
    return first_release_ || !rules_for(id).replicates() ? std::nullopt : outbox_.members().find(app_.key(), id);
}

Version Replica::version_to_declare(const store::Record& record) const {
    const Version version = record.is_local() ? other_bytes : version_held(record);
    if (version == 0 || !shares(record.id)) return 0;
    const auto member = record.is_copy() ? member_in_feed(record.id) : std::nullopt;
    return member && member->version == version ? 0 : version;
}

bool Replica::apply_report(const ObjectVersion& object) {
    const auto record = find(object.id);
    if (record && record->is_local() && shares(object.id)) {
        if (object.version == 0) return false;
        to_compare_.insert(object.id);
        outbox_.remote_versions().save(
            app_.key(),
            {object.id, RemoteVersion::unread, RemoteVersion::Refetch::AtOnce, record->own_level, record->pin});
        changes_.work_added.emit(app_, true);
        return false;
    }
    const Version held = version_held(record);
    if (held != 0 && held != object.version && shares(object.id)) {
        if (!resend_if_lost(*record, object.version)) outdate(*record, object.version == 0);
    } else if (!record && object.version == 0) {
        changes_.note_version(app_, object.id, 0, true);
    }
    return true;
}

bool Replica::resend_if_lost(const store::Record& record, Version current) {
    const store::SyncProgress user;
    if (!first_release_ || !record.is_copy() || !user.owns(record.remote) || !user.owns(current) ||
        current >= record.remote)
        return false;
    store::Record lost = record;
    lost.remote = current;
    changes_.queue_stored(app_, lost);
    changes_.release(app_, lost, SyncState::Unsent);
    return true;
}

void Replica::compare_local(const std::string& id, const RemoteObject& theirs,
                            std::optional<std::uint64_t> checksum) {
    auto record = find(id);
    if (!record || !record->is_local() || (record->size == theirs.size && !checksum)) return;
    if (record->size == theirs.size && record->checksum == checksum) {
        record->remote = theirs.version;
        changes_.release(app_, *record, SyncState::Copy);
    } else if (!record->pin && record->expires && *record->expires <= store_.now()) {
        store_.drop(*record, Event::Kind::Invalidated);
    } else if (rules_for(id).device_wins.value_or(false) && sends_changes()) {
        record->remote = 0;
        changes_.queue_stored(app_, *record);
        changes_.release(app_, *record, SyncState::Unsent);
    } else {
        changes_.keep_as_loser(app_, *record, theirs.version);
        outbox_.remote_versions().save(app_.key(), {id, RemoteVersion::unread, RemoteVersion::Refetch::AtOnce,
                                                    record->own_level, record->pin});
        store_.drop(*record, Event::Kind::Invalidated);
        watches_.announce(app_, Event::Kind::Conflict, id);
    }
    to_compare_.erase(id);
}

bool Replica::diverges() {
    return store_.use([&] {
        while (!to_compare_.empty()) {
            if (const auto record = find(*to_compare_.begin()); record && record->is_local() && shares(record->id))
                return true;
            to_compare_.erase(to_compare_.begin());
        }
        return !store_.table().ids(app_.key(), SyncState::Outdated, "", 1).empty();
    });
}

bool Replica::store_copy(const cache::Put& put, std::string_view bytes, transfer::Spool* spool) {
    if (spool != nullptr) return spool->store(put).info.stored;
    budget_.refresh_disk_space();
    return writes_.store(app_, put, {bytes}, cache::Fills::earliest).info.stored;
}

protocol::Description Replica::describe(const cache::Put& put, std::uint64_t size) {
    return cache::Writes::describe_unstored(writes_.prepare(app_, put, size));
}

bool Replica::repin(const std::string& id) {
    const auto record = find(id);
    if (!record || !record->is_copy() || record->level == level::pinned) return true;
    if (!budget_.may_pin(app_, record->cost, nullptr)) return false;
    changes_.release(app_, *record, record->sync_state);
    return true;
}

void Replica::renew(const store::Record& record) {
    store::Record renewed = record;
    renewed.written = store_.now();
    if (find(record.id)) writes_.revise(app_, record, renewed);
}

void Replica::withhold(const OutboxEntry& entry) {
    outbox_.erase(entry);
    if (const auto record = find(entry.id)) changes_.reconcile(app_, *record);
}

std::optional<OutboxEntry> Replica::successor_of(const OutboxEntry& sent) const {
    auto entry =
        sent.kind == OutboxEntry::Kind::Invalidation ? outbox_.at(sent.number) : outbox_.find(sent.app, sent.id);
    return entry && entry->since <= sent.number ? entry : std::nullopt;
}

void Replica::accept(const OutboxEntry& sent, const Outcome& outcome, bool outdated) {
    const auto entry = successor_of(sent);
    if (!entry) return;
    if (entry->number != sent.number) {
        OutboxEntry rebased = *entry;
        rebased.base = outcome.version;
        rebased.since = entry->number;
        outbox_.update(*entry, rebased);
        return;
    }
    outbox_.erase(*entry);
    if (entry->kind == OutboxEntry::Kind::Invalidation) return;
    changes_.settled.emit(app_, sent.id);
    outbox_.remote_versions().save(app_.key(), {sent.id, outcome.version});
    if (entry->kind == OutboxEntry::Kind::Removal && outcome.position != 0)
        outbox_.remote_versions().note_removal(app_.key(), sent.id, outcome.position);
    auto record = store_.find(app_, sent.id);
    if (!record || record->sync_state != SyncState::Unsent) return;
    record->remote = outcome.version;
    if (outdated) {
        record->sync_state = SyncState::Copy; // So that a replicated one stays as stale.
        changes_.outdate(*record, outcome.current == 0);
    } else {
        changes_.release(app_, *record, SyncState::Copy);
    }
}

void Replica::drop_their_loser(const std::string& id, Version version) {
    for (const OutboxEntry& lost : outbox_.conflicts_of(app_.key(), id))
        if (lost.state == OutboxEntry::State::LostTheirs && version != 0 && lost.base == version)
            outbox_.erase(lost);
}

void Replica::lose_conflict(const OutboxEntry& entry, Version current) {
    drop_their_loser(entry.id, current);
    OutboxEntry lost = entry;
    lost.state = OutboxEntry::State::LostMine;
    lost.base = current;
    lost.refusal.clear();
    outbox_.update(entry, lost);
    changes_.settled.emit(app_, entry.id);

    // Until the app has seen the winner, its next edit builds on the old version too.
    const auto record = store_.find(app_, entry.id);
    const RemoteVersion missed{entry.id, entry.base, RemoteVersion::Refetch::AtOnce, entry.own_level,
                               record && record->pin};
    outbox_.remote_versions().save(app_.key(), current != 0 ? missed : RemoteVersion{entry.id});
    if (record) store_.drop(*record, current != 0 ? Event::Kind::Invalidated : Event::Kind::Removed);
    watches_.announce(app_, Event::Kind::Conflict, entry.id);
}

void Replica::win_conflict(const OutboxEntry& entry, const RemoteObject& rival, const cache::Writes::Body& body) {
    if (rival.version == entry.base) return;
    if (!budget_.may_pin(app_, rival.size, nullptr)) budget_.refuse_pin();
    const bool filed = body.file != nullptr;
    OutboxEntry lost{.app = app_.key(),
                     .kind = rival.version != 0 ? OutboxEntry::Kind::Put : OutboxEntry::Kind::Removal,
                     .state = OutboxEntry::State::LostTheirs,
                     .id = entry.id,
                     .base = rival.version,
                     .time = store_.wall(),
                     .type = rival.type,
                     .tags = rival.tags,
                     .size = rival.size,
                     .checksum = filed ? body.file_checksum
                                       : base::checksum(body.bytes, store::seed_for(app_.key(), entry.id)),
                     .file = filed ? body.file->id() : 0};
    OutboxEntry rebased = entry;
    rebased.base = rival.version;
    outbox_.transaction([&] {
        drop_their_loser(entry.id, rival.version);
        outbox_.add(lost, body.bytes, filed ? &store_.content().blobs() : nullptr);
        outbox_.update(entry, rebased);
    });
    watches_.announce(app_, Event::Kind::Conflict, entry.id);
}

void Replica::refuse(const OutboxEntry& entry, const std::string& cause) {
    outbox_.transaction([&] {
        for (const OutboxEntry& member : outbox_.with_group(entry)) {
            if (member.state != OutboxEntry::State::Waiting) continue;
            OutboxEntry refused = member;
            refused.state = OutboxEntry::State::Refused;
            refused.refusal =
                member.id == entry.id ? cause : "with " + base::quote(entry.id) + " of its group: " + cause;
            outbox_.update(member, refused);
            watches_.announce(app_, Event::Kind::Refused, member.id);
        }
    });
}

} // namespace objectcache::sync
