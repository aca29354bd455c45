#include "sync/unshared_objects.hpp"

#include <algorithm>

namespace objectcache::sync {

using store::Record;
using store::RemoteVersion;
using store::SyncState;

cache::IncrementalJobs::Step in_turn(std::vector<cache::IncrementalJobs::Step> steps) {
    return [steps = std::move(steps), next = std::size_t{0}]() mutable {
        while (next < steps.size() && steps[next]()) ++next;
        return next == steps.size();
    };
}

UnsharedObjects::Step UnsharedObjects::orphan_copies(cache::App& app, const store::SyncProgress& user) {
    return cache::each_record(store_, app.key(), [this, &app, user](Record& record) {
        if (record.is_local() && record.remote != 0 && record.remote != RemoteVersion::unread) {
            record.remote = RemoteVersion::unread; // The version that it builds on has gone with the server.
            store_.amend(app, record);
        }
        if (!record.is_copy() || !user.owns(record.remote)) return;
        record.remote = RemoteVersion::unread;
        changes_.release(app, record, SyncState::Orphan);
    });
}

// All are protected before any is queued, since the outbox needs room that would otherwise be made by evicting
// them.
UnsharedObjects::Step UnsharedObjects::queue(cache::App& app, std::function<bool(const Record&)> chosen,
                                             const Count& count, bool restores) {
    const Step protect =
        cache::each_record(store_, app.key(), [this, &app, chosen = std::move(chosen), count](Record& record) {
            if (!chosen(record) || !cache::UnsentChanges::syncs_to_server(app, app.rules().options_for(record.id)))
                return;
            if (record.remote == RemoteVersion::unread) record.remote = 0;
            changes_.release(app, record, SyncState::Unsent);
            ++*count;
        });
    const Step add = cache::each_record(store_, app.key(), [this, &app, restores](const Record& record) {
        if (record.sync_state == SyncState::Unsent && !changes_.outbox().find(app.key(), record.id))
            changes_.queue_stored(app, record, restores && record.remote != 0);
    });
    return in_turn({protect, [this, add, count] {
                        bool finished = true;
                        if (*count != 0) changes_.outbox().transaction([&] { finished = add(); });
                        return finished;
                    }});
}

UnsharedObjects::Step UnsharedObjects::adopt(cache::App& app) {
    const auto is_alive = [this](const Record& record) {
        return record.is_local() && (record.pin || !record.expires || *record.expires > store_.now());
    };
    return queue(app, is_alive, std::make_shared<std::uint64_t>(), false);
}

UnsharedObjects::Step UnsharedObjects::resend(cache::App& app, const store::SyncProgress& user, Version fork,
                                              const Count& count) {
    const auto is_lost = [user, fork](const Record& record) {
        return record.is_copy() && user.owns(record.remote) && record.remote > fork;
    };
    const auto repeat_removals = [this, &app, fork, count] {
        store::Outbox& outbox = changes_.outbox();
        std::vector<RemoteVersion> removals;
        outbox.transaction([&] {
            removals = outbox.remote_versions().take_removals(app.key(), fork, cache::IncrementalJobs::slice);
            for (const RemoteVersion& removal : removals) {
                if (store_.find(app, removal.id) || outbox.find(app.key(), removal.id)) continue;
                changes_.queue_restored_removal(app, removal.id, removal.version);
                ++*count;
            }
        });
        return removals.empty();
    };
    return in_turn({queue(app, is_lost, count, true), repeat_removals});
}

UnsharedObjects::Step UnsharedObjects::send_orphans(cache::App& app, const rules::Pattern& pattern,
                                                    const Count& count) {
    const auto matches = [pattern](const Record& record) {
        return record.sync_state == SyncState::Orphan && pattern.matches(record.id);
    };
    return queue(app, matches, count, false);
}

UnsharedObjects::Step UnsharedObjects::drop_orphans(cache::App& app, const rules::Pattern& pattern,
                                                    const Count& count) {
    return cache::each_record(store_, app.key(), [this, pattern, count](const Record& record) {
        if (record.sync_state != SyncState::Orphan || !pattern.matches(record.id)) return;
        store_.drop(record, Event::Kind::Removed);
        ++*count;
    });
}

Page<std::string> UnsharedObjects::orphans(const cache::App& app, const ListOptions& options) {
    const std::size_t limit = std::clamp<std::size_t>(options.limit, 1, cache::IncrementalJobs::slice);
    Page<std::string> page{
        store_.use([&] { return store_.table().ids(app.key(), SyncState::Orphan, options.after, limit); })};
    if (page.items.size() == limit) page.next = page.items.back();
    return page;
}

std::uint64_t UnsharedObjects::count_orphans(const cache::App& app) {
    return store_.use([&] { return store_.table().count(app.key(), SyncState::Orphan); });
}

} // namespace objectcache::sync
