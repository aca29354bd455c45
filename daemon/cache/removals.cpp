#include "cache/removals.hpp"

#include "base/text.hpp"
#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "protocol/tags.hpp"
#include "protocol/variants.hpp"

#include <fmt/core.h>

namespace objectcache::cache {

using store::Record;
using store::SyncState;

void Removals::drop(const Record& record, std::optional<Event::Kind> event, const Count& count) {
    store_.drop(record, event);
    if (!record.earlier) ++*count;
}

void Removals::invalidate(const Record& record, const Count& count) {
    if (record.sync_state == SyncState::Outdated) return;
    if (record.sync_state == SyncState::Copy) {
        changes_.outdate(record, false);
        ++*count;
    } else {
        drop(record, Event::Kind::Invalidated, count);
    }
}

void Removals::run(IncrementalJobs::Step step, const Count& count, const system::Action& void_fills, Done done) {
    jobs_.run(
        [this, step = std::move(step), void_fills, first = true]() mutable {
            const bool finished = step();
            // After the slice, so that whoever waits for a lease does not find the old object.
            if (std::exchange(first, false) || finished) void_fills();
            if (finished) budget_.enforce();
            return finished;
        },
        [this, count, done = std::move(done)](const Result<base::Nothing>& outcome) {
            const auto answer = base::giving(count, done);
            if (outcome.ok()) changes_.outbox().sync(answer);
            else answer(outcome);
        });
}

void Removals::remove(App& app, const std::string& id, std::optional<Version> if_version, Reach reach, Done done) {
    protocol::check_stored_id(id);
    if (if_version) {
        const auto current = store_.use([&] { return store_.find(app, id); });
        if (*if_version != (current ? current->version : 0))
            throw Error{ErrorCode::Conflict,
                        fmt::format("the object {} is not at version {}", protocol::quote_id(id), *if_version)};
    }
    bool queued = false;
    if (reach == Reach::Everywhere && UnsentChanges::syncs_to_server(app, app.rules().options_for(id)))
        queued = store_.use([&] { return changes_.queue_removal(app, id); });
    else if (changes_.outbox().find(app.key(), id))
        throw Error{ErrorCode::Conflict,
                    "the object " + protocol::quote_id(id) + " has an unsent change; sync, or discard that"};
    else changes_.cancel_refetch(app, id);
    if (reach == Reach::Everywhere) store_.use([&] { changes_.note_removal(app, id); });

    // An object that only the server has counts too.
    const auto count = std::make_shared<std::uint64_t>(queued ? 1 : 0);
    const auto step = [this, kept = app.shared_from_this(), key = app.key(), id, newer = app.last_version() + 1,
                       count] {
        std::vector<std::string> ids{id};
        for (const Record& record : store_.with_variants(*kept, id)) {
            if (record.id != id) ids.push_back(record.id);
            for (const Record& target : store_.targets_of(*kept, record))
                if (store_.is_only_target_of(*kept, target, protocol::subject_of(id))) ids.push_back(target.id);
        }
        for (const std::string& each : ids) {
            const auto records = store_.table().versions(key, each, newer, IncrementalJobs::slice);
            for (const Record& record : records) drop(record, Event::Kind::Removed, count);
            if (records.size() == IncrementalJobs::slice) return false;
        }
        return true;
    };
    run(
        step, count, [this, key = app.key(), id] { fills_.overtake(key, id); }, std::move(done));
}

void Removals::invalidate(App& app, const std::vector<std::string>& tags, Reach reach, Done done) {
    for (const std::string& tag : tags) protocol::check_tags({tag});
    // Even if the others cannot be told, this device must not serve the old values.
    const auto queued = base::attempt([&] {
        if (reach == Reach::Everywhere) changes_.queue_invalidation(app, tags);
    });
    if (!queued.ok()) done = [done, error = queued.error()](const auto&) { done(error); };
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = [this, search = store::TagSearch{app.key(), tags}, count]() mutable {
        for (const store::Slot slot : store_.content().search(search, IncrementalJobs::slice))
            invalidate(store_.record_at(slot), count);
        return search.finished();
    };
    run(
        step, count, [this, key = app.key(), tags] { fills_.invalidate(key, tags); }, std::move(done));
}

void Removals::invalidate_all(App& app, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = each_record(store_, app.key(), [this, count](const Record& record) {
        if (!record.tags.empty() && !record.is_protected()) invalidate(record, count);
    });
    run(
        step, count, [this, key = app.key()] { fills_.overtake_all(key); }, std::move(done));
}

void Removals::clear(App& app, const ClearOptions& options, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = each_record(store_, app.key(), [this, options, count](const Record& record) {
        if (!record.is_protected() && (!options.keep_pinned || record.level != level::pinned))
            drop(record, std::nullopt, count);
    });
    changes_.cancel_refetches(app, options.keep_pinned);
    app.admissions.clear();
    clearing.emit(app, options);
    run(
        step, count, [this, key = app.key()] { fills_.overtake_all(key); },
        [this, kept = app.shared_from_this(), done = std::move(done)](Result<std::uint64_t> outcome) {
            store_.eviction_index().restore(kept->key(), {});
            watches_.announce(*kept, outcome.ok() ? Event::Kind::Cleared : Event::Kind::Resync);
            done(std::move(outcome));
        });
}

void Removals::clear_account(App& app, std::string_view account, const ClearOptions& options, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto visit = [this, options, count](const Record& record) {
        if (!options.keep_pinned || record.level != level::pinned) drop(record, std::nullopt, count);
    };
    clearing_account.emit(app, account, options);
    run(
        each_record(store_, app.key(), visit, account), count,
        [this, key = app.key(), name = std::string{account}] { fills_.overtake_account(key, name); },
        [this, kept = app.shared_from_this(), prefix = protocol::in_account(account, ""),
         done = std::move(done)](Result<std::uint64_t> outcome) {
            watches_.announce(*kept, outcome.ok() ? Event::Kind::Cleared : Event::Kind::Resync, prefix);
            done(std::move(outcome));
        });
}

void Removals::invalidate_in_account(App& app, std::string_view account, const std::vector<std::string>& tags,
                                     Done done) {
    protocol::check_tags(tags);
    const auto count = std::make_shared<std::uint64_t>();
    const auto visit = [this, tags, count](const Record& record) {
        if (protocol::any_tags_match(tags, record.tags)) invalidate(record, count);
    };
    run(
        each_record(store_, app.key(), visit, account), count,
        [this, key = app.key(), tags] { fills_.invalidate(key, tags); }, std::move(done));
}

void Removals::purge_app(store::AppKey app, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto objects =
        each_record(store_, app, [this, count](const Record& record) { drop(record, std::nullopt, count); });
    const auto step = [this, app, objects] {
        changes_.outbox().erase_app(app);
        store::ContentStore& content = store_.content();
        if (!store_.sets().purge_app(app, IncrementalJobs::slice) || !objects() ||
            !content.requests().trim(app, 0, IncrementalJobs::slice))
            return false;
        content.metadata().erase(app);
        store_.eviction_index().restore(app, {});
        return true;
    };
    run(
        step, count, [] {}, std::move(done));
}

} // namespace objectcache::cache
