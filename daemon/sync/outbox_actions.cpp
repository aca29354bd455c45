#include "sync/outbox_actions.hpp"

#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "store/checksum.hpp"

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::OutboxEntry;
using store::RemoteVersion;

OutboxEntry unsent_entry(store::Outbox& outbox, const cache::App& app, const std::string& id) {
    protocol::check_id(id);
    if (auto entry = outbox.find(app.key(), id)) return std::move(*entry);
    if (auto entry = outbox.find_invalidation(app.key(), id)) return std::move(*entry);
    throw Error{ErrorCode::NotFound, "there is no unsent change of " + base::quote(id)};
}

std::vector<OutboxEntry> conflicts_of(store::Outbox& outbox, const cache::App& app, const std::string& id) {
    protocol::check_id(id);
    std::vector<OutboxEntry> entries = outbox.conflicts_of(app.key(), id);
    if (entries.empty()) throw Error{ErrorCode::NotFound, "there is no conflict over " + base::quote(id)};
    return entries;
}

/// Queues a new change with the content of `entry`.
OutboxEntry queue_again(store::Outbox& outbox, OutboxEntry entry, Time now) {
    const std::string bytes = entry.file == 0 ? outbox.bytes(entry) : "";
    entry.state = OutboxEntry::State::Waiting;
    entry.refusal.clear();
    entry.time = now;
    outbox.add(entry, bytes, entry.file != 0 ? &outbox.files() : nullptr);
    return entry;
}

Conflict describe_conflict(const OutboxEntry& entry) {
    return {.id = entry.id,
            .loser = entry.state == OutboxEntry::State::LostMine ? Side::Mine : Side::Theirs,
            .removal = entry.kind == OutboxEntry::Kind::Removal,
            .type = entry.type,
            .size = entry.size,
            .time = entry.time,
            .group = entry.group};
}

} // namespace

Page<OutboxEntry> list_entries(store::Outbox& outbox, const cache::App& app, bool lost,
                               const ListOptions& options) {
    const auto after = options.after.empty() ? 0 : static_cast<std::uint64_t>(base::parse_integer(options.after));
    const std::size_t limit = std::min<std::size_t>(options.limit, cache::IncrementalJobs::slice);
    Page<OutboxEntry> page{
        outbox.page(app.key(), lost ? store::Section::Lost : store::Section::Unsent, after, limit)};
    if (page.items.size() == limit) page.next = std::to_string(page.items.back().number);
    std::erase_if(page.items, [](const OutboxEntry& entry) {
        return entry.kind == OutboxEntry::Kind::Invalidation && entry.state != OutboxEntry::State::Refused;
    });
    return page;
}

OutboxEntry OutboxActions::next_change(cache::App& app, const OutboxEntry& lost) {
    const auto record = store_.find(app, lost.id);
    const auto remote_version = outbox_.remote_versions().find(app.key(), lost.id);
    OutboxEntry next = lost;
    // It replaces the version that the device has seen last, or else the one that it lost against.
    if (record && record->remote != 0) next.base = cache::UnsentChanges::entry_for(*record).base;
    else if (remote_version && remote_version->refetch == RemoteVersion::Refetch::None)
        next.base = remote_version->version != RemoteVersion::unread ? remote_version->version : lost.base;
    else if (lost.state == OutboxEntry::State::LostTheirs) next.base = remote_version ? remote_version->base() : 0;
    next.pin = record ? record->pin : remote_version && remote_version->pin;
    next.local = app.next_version();
    next.restores = false;
    return next;
}

void OutboxActions::reinstate(cache::App& app, const std::vector<OutboxEntry>& losers) {
    std::vector<OutboxEntry> changes;
    outbox_.transaction([&] {
        const std::uint64_t group = losers.size() > 1 ? outbox_.new_group() : 0;
        for (const OutboxEntry& lost : losers) {
            OutboxEntry next = next_change(app, lost);
            next.group = group;
            changes.push_back(queue_again(outbox_, next, store_.wall()));
            outbox_.erase(lost);
        }
    });
    for (const OutboxEntry& change : changes) {
        changes_.restore(app, outbox_.at(change.number).value_or(change));
        fills_.overtake(app.key(), change.id);
    }
    budget_.enforce();
}

void OutboxActions::save_and_send(const cache::App& app, base::Done<Nothing> done) {
    changes_.sync(std::move(done));
    changes_.work_added.emit(app, false);
}

Page<Conflict> OutboxActions::conflicts(const cache::App& app, const ListOptions& options) {
    const Page<OutboxEntry> entries = list_entries(outbox_, app, true, options);
    Page<Conflict> page{{}, entries.next};
    for (const OutboxEntry& entry : entries.items) page.items.push_back(describe_conflict(entry));
    return page;
}

void OutboxActions::retry(cache::App& app, const std::string& id, base::Done<Nothing> done) {
    const std::vector<OutboxEntry> entries = outbox_.with_group(unsent_entry(outbox_, app, id));
    outbox_.transaction([&] {
        for (const OutboxEntry& entry : entries) queue_again(outbox_, entry, store_.wall());
    });
    save_and_send(app, std::move(done));
}

void OutboxActions::discard(cache::App& app, const std::string& id, base::Done<Nothing> done) {
    const std::vector<OutboxEntry> entries = outbox_.with_group(unsent_entry(outbox_, app, id));
    // The records go first: those that a crash left without their entries would be queued again, and singly.
    store_.use([&] {
        for (const OutboxEntry& entry : entries) {
            auto record = entry.kind != OutboxEntry::Kind::Invalidation ? store_.find(app, entry.id) : std::nullopt;
            if (!record || record->sync_state != store::SyncState::Unsent) continue;
            record->remote = entry.base;
            changes_.outdate(*record, entry.base == 0);
        }
    });
    erase(entries);
    for (const OutboxEntry& entry : entries) changes_.settled.emit(app, entry.id);
    save_and_send(app, std::move(done));
}

void OutboxActions::erase(const std::vector<OutboxEntry>& entries) {
    outbox_.transaction([&] {
        for (const OutboxEntry& entry : entries) outbox_.erase(entry);
    });
}

void OutboxActions::read_loser(const cache::App& app, const std::string& id,
                               const base::Done<LosingVersion>& done) {
    const OutboxEntry entry = conflicts_of(outbox_, app, id).front();
    const auto file = std::make_shared<base::Descriptor>(entry.file != 0 ? outbox_.files().open(entry.file)
                                                                         : base::sealed_copy(outbox_.bytes(entry)));
    const auto check = [file, entry] {
        if (entry.file != 0) store::check_file(file->get(), entry);
    };
    loop_.offload(check,
                  [loser = LosingVersion{describe_conflict(entry), file}, done](const Result<Nothing>& checked) {
                      if (checked.ok()) done(loser);
                      else done(checked.error());
                  });
}

void OutboxActions::resolve(cache::App& app, const std::string& id, Side keep,
                            const base::Done<std::uint64_t>& done) {
    const std::vector<OutboxEntry> entries = conflicts_of(outbox_, app, id);
    if (describe_conflict(entries.front()).loser != keep) {
        erase({entries.front()}); // The rest of its group may be the only copies of what nobody else has touched.
    } else {
        // If the store fails and is opened again, the outbox has the change already.
        store_.use([&] {
            if (outbox_.at(entries.front().number)) reinstate(app, outbox_.with_group(entries.front()));
        });
    }
    save_and_send(app, base::giving(std::make_shared<std::uint64_t>(entries.size() - 1), done));
}

} // namespace objectcache::sync
