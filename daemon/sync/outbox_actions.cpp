#include "sync/outbox_actions.hpp"

#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "store/checksum.hpp"

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::Entry;
using store::RemoteVersion;

Entry unsent_entry(store::Outbox& outbox, const cache::App& app, const std::string& id) {
    protocol::check_id(id);
    if (auto entry = outbox.find(app.key(), id)) return std::move(*entry);
    if (auto entry = outbox.find_invalidation(app.key(), id)) return std::move(*entry);
    throw Error{ErrorCode::NotFound, "there is no unsent change of " + base::quote(id)};
}

std::vector<Entry> conflicts_of(store::Outbox& outbox, const cache::App& app, const std::string& id) {
    protocol::check_id(id);
    std::vector<Entry> entries = outbox.conflicts_of(app.key(), id);
    if (entries.empty()) throw Error{ErrorCode::NotFound, "there is no conflict over " + base::quote(id)};
    return entries;
}

/// Queues a new change with the content of `entry`.
Entry queue_again(cache::Service& service, Entry entry) {
    store::Outbox& outbox = service.changes().outbox();
    const std::string bytes = entry.file == 0 ? outbox.bytes(entry) : "";
    entry.state = Entry::State::Waiting;
    entry.refusal.clear();
    entry.time = service.store().wall();
    outbox.add(entry, bytes, entry.file != 0 ? &outbox.files() : nullptr);
    return entry;
}

/// Makes the loser the object's next change.
void reinstate(cache::Service& service, cache::App& app, const Entry& lost) {
    store::Outbox& outbox = service.changes().outbox();
    const auto record = service.store().find(app, lost.id);
    const auto remote_version = outbox.remote_versions().find(app.key(), lost.id);
    Entry next = lost;
    // It replaces the version that the device has seen last, or else the one that it lost against.
    if (record && record->remote != 0) next.base = record->remote;
    else if (remote_version && remote_version->refetch == RemoteVersion::Refetch::None)
        next.base = remote_version->version;
    else if (lost.state == Entry::State::LostTheirs) next.base = remote_version ? remote_version->version : 0;
    next.pin = record ? record->pin : remote_version && remote_version->pin;
    next.local = app.next_version();
    outbox.transaction([&] {
        next = queue_again(service, next);
        outbox.erase(lost);
    });
    service.changes().restore(app, next);
    service.fills().overtake(app.key(), lost.id);
    service.budget().review();
}

} // namespace

Page<Entry> list_entries(cache::Service& service, const cache::App& app, bool lost, const ListOptions& options) {
    const auto after = options.after.empty() ? 0 : static_cast<std::uint64_t>(base::parse_integer(options.after));
    const std::size_t limit = std::min<std::size_t>(options.limit, cache::IncrementalJobs::slice);
    Page<Entry> page{service.changes().outbox().page(app.key(), lost, after, limit)};
    if (page.items.size() == limit) page.next = std::to_string(page.items.back().number);
    std::erase_if(page.items, [](const Entry& entry) {
        return entry.kind == Entry::Kind::Invalidation && entry.state != Entry::State::Refused;
    });
    return page;
}

Conflict describe_conflict(const Entry& entry) {
    return {.id = entry.id,
            .loser = entry.state == Entry::State::LostMine ? Side::Mine : Side::Theirs,
            .removal = entry.kind == Entry::Kind::Removal,
            .type = entry.type,
            .size = entry.size,
            .time = entry.time};
}

void retry_change(cache::Service& service, cache::App& app, const std::string& id, base::Done<Nothing> done) {
    queue_again(service, unsent_entry(service.changes().outbox(), app, id));
    service.changes().sync(std::move(done));
}

void discard_change(cache::Service& service, cache::App& app, const std::string& id, base::Done<Nothing> done) {
    store::Outbox& outbox = service.changes().outbox();
    const Entry entry = unsent_entry(outbox, app, id);
    outbox.erase(entry);
    if (entry.kind != Entry::Kind::Invalidation) {
        service.store().use([&] {
            auto record = service.store().find(app, id);
            if (!record || record->sync_state != store::SyncState::Unsent) return;
            record->remote = entry.base;
            service.changes().outdate(*record, entry.base == 0);
        });
    }
    service.changes().sync(std::move(done));
}

void read_loser(system::EventLoop& loop, cache::Service& service, const cache::App& app, const std::string& id,
                const base::Done<Loser>& done) {
    store::Outbox& outbox = service.changes().outbox();
    const Entry entry = conflicts_of(outbox, app, id).front();
    const auto file = std::make_shared<base::Descriptor>(entry.file != 0 ? outbox.files().open(entry.file)
                                                                         : base::sealed_copy(outbox.bytes(entry)));
    const auto check = [file, entry] {
        if (entry.file != 0) store::check_file(file->get(), entry);
    };
    loop.offload(check, [loser = Loser{describe_conflict(entry), file}, done](const Result<Nothing>& checked) {
        if (checked.ok()) done(loser);
        else done(checked.error());
    });
}

void resolve_conflict(cache::Service& service, cache::App& app, const std::string& id, Side keep,
                      const base::Done<std::uint64_t>& done) {
    const std::vector<Entry> entries = conflicts_of(service.changes().outbox(), app, id);
    if (describe_conflict(entries.front()).loser != keep) {
        service.changes().outbox().erase(entries.front());
    } else {
        // If the store fails and is opened again, the outbox has the change already.
        service.store().use([&] {
            if (service.changes().outbox().at(entries.front().number)) reinstate(service, app, entries.front());
        });
    }
    service.writes().acknowledge<std::uint64_t>(entries.size() - 1, true, done);
}

} // namespace objectcache::sync
