#include "sync/hidden_data.hpp"

#include "cache/record_info.hpp"
#include "protocol/tags.hpp"
#include "sync/unshared_objects.hpp"

#include <algorithm>

namespace objectcache::sync {

using store::OutboxEntry;
using store::Record;
using store::RemoteVersion;
using store::Section;
using store::SyncState;

namespace {

/// A copy that such a change replaces is kept as a conflict, since a restored server may not have it any more.
bool overwrites_unseen(const OutboxEntry& change, std::uint64_t copy_checksum) {
    return change.kind == OutboxEntry::Kind::Put && change.base == 0 && change.checksum != copy_checksum;
}

} // namespace

bool is_hidden_copy(const OutboxEntry& entry) {
    return entry.is_object() && entry.sync_state != SyncState::None && entry.sync_state != SyncState::Orphan;
}

HiddenData::Step HiddenData::hide_objects(cache::App& app, const std::string& account, bool keep_copies) {
    const auto slice = std::make_shared<std::vector<Record>>();
    const bool has_user = !account.starts_with("tcp://") &&
                          (app.registration().server.bound() || !app.registration().server.account.empty());
    const Step collect = cache::each_record(store_, app.key(), [&app, slice, has_user](const Record& record) {
        const bool is_derived = record.earlier ? record.origin.status == 0 : record.sync_state == SyncState::Filled;
        if (((is_derived || (has_user && record.is_local())) && app.rules().options_for(record.id).syncs()) ||
            (record.remote != 0 && record.sync_state != SyncState::Unsent))
            slice->push_back(record);
    });
    return [this, account, keep_copies, slice, collect] {
        slice->clear();
        const bool finished = collect();
        if (slice->empty()) return finished;
        std::vector<store::BlobId> files;
        outbox_.transaction([&] {
            for (const Record& record : *slice) {
                if (record.earlier || record.origin.status != 0 || (!keep_copies && !record.is_local())) continue;
                OutboxEntry entry = cache::UnsentChanges::entry_for(record);
                const bool precious =
                    (record.is_local() && record.remote != 0) || record.level >= level::pinned - 1;
                entry.state = precious ? OutboxEntry::State::Object : OutboxEntry::State::SpareObject;
                entry.base = record.remote;
                entry.account = account;
                entry.sync_state = record.sync_state;
                entry.created = record.created;
                entry.written = record.written;
                outbox_.add(entry, changes_.body_of(record), entry.file != 0 ? &store_.content().blobs() : nullptr);
                if (entry.file != 0) files.push_back(entry.file);
            }
        });
        outbox_.files().syncing(files)();
        outbox_.sync_now();
        for (const Record& record : *slice) store_.drop(record, Event::Kind::Removed);
        return finished;
    };
}

HiddenData::Step HiddenData::hide_changes(cache::App& app, const std::string& account) {
    return [this, &app, account] {
        Entries entries = outbox_.page(app.key(), Section::Lost, 0, cache::IncrementalJobs::slice);
        if (entries.empty()) entries = outbox_.page(app.key(), Section::Unsent, 0, cache::IncrementalJobs::slice);
        if (entries.empty()) return true;
        // The records go first: one that a crash left without its entry would be queued for the next user.
        for (const OutboxEntry& entry : entries)
            if (const auto record = store_.find(app, entry.id); record && record->sync_state == SyncState::Unsent)
                store_.drop(*record, Event::Kind::Removed);
        store_.content().sync_now();
        outbox_.transaction([&] {
            for (const OutboxEntry& entry : entries) {
                OutboxEntry hidden = entry;
                hidden.account = account;
                outbox_.update(entry, hidden);
            }
        });
        outbox_.sync_now();
        return outbox_.counts(app.key()).unsent + outbox_.counts(app.key()).conflicts == 0;
    };
}

HiddenData::Step HiddenData::each_page(const cache::App& app, std::function<void(Entries)> visit) {
    return [this, &app, visit = std::move(visit), section = Section::Hidden, after = std::uint64_t{0}]() mutable {
        Entries page = outbox_.page(app.key(), section, after, cache::IncrementalJobs::slice);
        if (page.empty() && section == Section::Hidden)
            page = outbox_.page(app.key(), section = Section::Spare, 0, cache::IncrementalJobs::slice);
        if (page.empty()) return true;
        after = page.back().number;
        visit(std::move(page));
        return false;
    };
}

HiddenData::Step HiddenData::erase(const cache::App& app, std::function<bool(const OutboxEntry&)> chosen) {
    return each_page(app, [this, chosen = std::move(chosen)](const Entries& page) {
        outbox_.transaction([&] {
            for (const OutboxEntry& entry : page)
                if (chosen(entry)) outbox_.erase(entry);
        });
    });
}

std::vector<std::string> HiddenData::unsent_tags(const cache::App& app) {
    std::vector<std::string> tags;
    if (outbox_.counts(app.key()).invalidations == 0) return tags;
    for (const OutboxEntry& entry : outbox_.page(app.key(), Section::Unsent, 0, SIZE_MAX / 2))
        if (entry.kind == OutboxEntry::Kind::Invalidation) tags.push_back(entry.id);
    return tags;
}

HiddenData::Step HiddenData::reveal(cache::App& app, const store::SyncProgress& user, bool as_orphans) {
    // What the app has invalidated under a credential that no server accepted may have been meant for these copies.
    const auto invalidated = std::make_shared<std::vector<std::string>>(unsent_tags(app));
    const Step collect = each_page(app, [invalidated, users = outbox_.users(app.key())](const Entries& page) {
        for (const OutboxEntry& entry : page) {
            if (entry.kind != OutboxEntry::Kind::Invalidation) continue;
            const auto owner = std::ranges::find(users, entry.account, &store::SyncProgress::account);
            if (owner != users.end() && !owner->unconfirmed.empty()) invalidated->push_back(entry.id);
        }
    });
    const Step show = each_page(app, [this, &app, user, as_orphans, invalidated](const Entries& page) {
        Entries done;
        for (const OutboxEntry& entry : page) {
            if (entry.account != user.account) continue;
            if (entry.awaits_adoption()) {
                if (as_orphans) done.push_back(entry);
                continue;
            }
            if (!entry.is_object()) {
                reveal_change(app, user, entry, as_orphans);
                continue;
            }
            const bool copy = is_hidden_copy(entry);
            const bool orphan =
                copy && as_orphans && entry.sync_state != SyncState::Filled && user.owns(entry.base);
            const bool useless =
                copy && !orphan && (as_orphans || protocol::any_tags_match(*invalidated, entry.tags));
            if (!as_orphans && keep_if_overwritten(app, user, entry)) continue;
            OutboxEntry shown = entry;
            if (as_orphans && entry.base != 0) shown.base = RemoteVersion::unread;
            if (useless || reveal_object(app, shown, orphan ? SyncState::Orphan : entry.sync_state))
                done.push_back(entry);
        }
        if (done.empty()) return;
        store_.content().sync_now();
        outbox_.transaction([&] {
            for (const OutboxEntry& entry : done) outbox_.erase(entry);
        });
    });
    return in_turn({collect, show});
}

HiddenData::Step HiddenData::settle_removals(cache::App& app, bool send) {
    if (outbox_.counts(app.key()).awaiting_adoption == 0 || !app.registration().server.takes_changes())
        return [] { return true; };
    return each_page(app, [this, &app, send](const Entries& page) {
        outbox_.transaction([&] {
            for (const OutboxEntry& entry : page) {
                if (!entry.awaits_adoption() || entry.account != app.registration().server.account) continue;
                outbox_.erase(entry);
                if (send) changes_.adopt_removal(app, entry);
            }
        });
    });
}

void HiddenData::keep_as_loser(const cache::App& app, const OutboxEntry& entry) {
    OutboxEntry lost = entry;
    lost.account.clear();
    lost.state = OutboxEntry::State::LostMine;
    lost.base = lost.group = 0;
    outbox_.update(entry, lost);
    watches_.announce(app, Event::Kind::Conflict, entry.id);
}

bool HiddenData::keep_if_overwritten(const cache::App& app, const store::SyncProgress& user,
                                     const OutboxEntry& copy) {
    if (copy.sync_state != SyncState::Copy || !user.owns(copy.base)) return false;
    const auto change = outbox_.find(app.key(), copy.id);
    if (!change || !overwrites_unseen(*change, copy.checksum)) return false;
    OutboxEntry lost = copy;
    lost.account.clear();
    lost.state = OutboxEntry::State::LostTheirs;
    outbox_.update(copy, lost);
    watches_.announce(app, Event::Kind::Conflict, copy.id);
    return true;
}

void HiddenData::reveal_change(cache::App& app, const store::SyncProgress& user, const OutboxEntry& entry,
                               bool rebase) {
    OutboxEntry shown = entry;
    shown.account.clear();
    if (rebase) shown.base = 0;
    if (entry.lost() || entry.kind == OutboxEntry::Kind::Invalidation) return outbox_.update(entry, shown);
    // Of two changes that were made without seeing each other, the visible one is sent and the other is kept.
    if (const auto later = outbox_.find(app.key(), entry.id)) {
        if (later->number < entry.number) return keep_as_loser(app, entry);
        OutboxEntry successor = *later;
        successor.base = shown.base;
        successor.since = entry.since;
        if (successor.group == 0) successor.group = entry.group;
        return outbox_.transaction([&] {
            outbox_.update(*later, successor);
            keep_as_loser(app, entry);
        });
    }
    if (const auto record = store_.find(app, entry.id); record && record->is_local()) {
        changes_.keep_as_loser(app, *record, 0);
        watches_.announce(app, Event::Kind::Conflict, entry.id);
    } else if (record && record->sync_state == SyncState::Copy && user.owns(record->remote) &&
               overwrites_unseen(shown, record->checksum)) {
        changes_.keep_as_their_loser(app, *record);
        watches_.announce(app, Event::Kind::Conflict, entry.id);
    }
    shown.local = app.next_version();
    outbox_.update(entry, shown);
    changes_.restore(app, shown);
}

bool HiddenData::reveal_object(cache::App& app, const OutboxEntry& entry, SyncState state) {
    Record record = cache::UnsentChanges::record_for(entry, state);
    if (state == SyncState::Orphan) record.remote = RemoteVersion::unread;
    const auto old = store_.find(app, entry.id);
    if (old || outbox_.find(app.key(), entry.id)) {
        if (!record.is_local() || (old && old->checksum == entry.checksum)) return true;
        keep_as_loser(app, entry);
        return false;
    }
    std::optional<store::Blobs::Draft> file;
    std::string bytes;
    const auto read = base::attempt([&] {
        if (entry.file != 0) record.blob = file.emplace(store_.content().blobs(), outbox_.files(), entry.file).id();
        else bytes = outbox_.bytes(entry);
    });
    if (!read.ok()) {
        base::log_failure(base::Severity::Error, "bring back a hidden object", read.error());
        return !record.is_local() && read.error().code() != ErrorCode::NoSpace;
    }
    const rules::Options rules = store_.rules_for(app, record.id, record.origin);
    record.level = cache::level_of(record, rules);
    record.expires = cache::eviction_expiry_of(record, rules);
    record.cost = store::cost_of(record);
    store_.write(app, record, bytes, nullptr, false);
    if (file) file->keep();
    return true;
}

} // namespace objectcache::sync
