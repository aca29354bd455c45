#include "sync/sync_job.hpp"

#include "protocol/checks.hpp"
#include "sync/session.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

using base::Nothing;
using store::Record;

SyncJob::SyncJob(SyncSession& link)
    : link_{link}, timer_{link.loop(), [this] {
                              if (const auto outcome = base::attempt([&] { (this->*step_)(); }); !outcome.ok())
                                  finish(outcome.error());
                          }} {}

void SyncJob::run(base::Done<SyncReport> done) {
    waiting_.push_back(std::move(done));
    if (served_.empty()) next(&SyncJob::begin);
}

void SyncJob::fail_all(const Error& why) {
    for (const auto& callers : {std::exchange(served_, {}), std::exchange(waiting_, {})})
        for (const auto& done : callers) done(why);
}

void SyncJob::next(Step step) {
    step_ = step;
    timer_.start({});
}

base::Done<Nothing> SyncJob::then(Step step) {
    return link_.guarded([this, step](const Result<Nothing>& outcome) {
        if (outcome.ok()) next(step);
        else finish(outcome.error());
    });
}

void SyncJob::ask(ServerRequest question, std::function<void(const std::string&)> take) {
    call_.emplace(link_.channel(), std::move(question),
                  [this, take = std::move(take)](const ServerResponse& reply) {
                      call_.reset();
                      if (const auto taken = base::attempt([&] { take(reply.text()); }); !taken.ok())
                          finish(taken.error());
                  });
}

void SyncJob::fetch(const std::vector<std::string>& ids, Step step) {
    under_way_ = ids.size();
    error_.reset();
    if (ids.empty()) next(step);
    for (const std::string& id : ids) {
        link_.receiver().get(id, {Need::For::Cache, false, allowance_},
                             link_.guarded([this, step](const Result<FetchResult>& arrival) {
                                 if (arrival.ok() ? arrival.value().kind == FetchResult::Kind::Skipped
                                                  : cache::is_lack_of_room(arrival.error()))
                                     ++report_.skipped;
                                 else if (!arrival.ok()) error_ = arrival.error();
                                 else if (arrival.value().kind == FetchResult::Kind::Stored) ++report_.received;
                                 if (--under_way_ != 0) return;
                                 if (error_) finish(error_);
                                 else next(step);
                             }));
    }
}

bool SyncJob::lacks(const ObjectVersion& object) {
    const rules::Options rules = link_.app().rules().options_for(object.id);
    if (!rules.syncs() || !rules.keeps_object() || link_.outbox().find(link_.app().key(), object.id)) return false;
    const auto record = link_.find(object.id);
    if (object.version == 0) return !link_.service().reads().is_fresh(link_.app(), object.id);
    // What the app has pinned of its own is not overwritten unasked.
    if (record) return record->remote != object.version && (record->remote != 0 || !record->pin);
    // Nor is what was evicted fetched back, unless it has changed since.
    const auto remote_version = link_.outbox().remote_versions().find(link_.app().key(), object.id);
    return !remote_version || remote_version->version != object.version;
}

void SyncJob::begin() {
    served_ = std::exchange(waiting_, {});
    report_ = {};
    accepted_before_ = link_.sender().accepted();
    after_.clear();
    log_.clear();
    // All the free room; or in a full cache a quarter of it, so that a sync does not push out the rest.
    cache::Budget& budget = link_.service().budget();
    const std::uint64_t used = link_.service().store().eviction_index().total_bytes() + budget.overhead();
    const std::uint64_t room = budget.room_for(link_.app());
    allowance_ = std::make_shared<std::uint64_t>(std::max(room / 4, room - std::min(room, used)));

    if (link_.app().registration().server.takes_changes()) link_.sender().flush(then(&SyncJob::catch_up));
    else next(&SyncJob::check_copies);
}

void SyncJob::catch_up() {
    link_.listener().catch_up(then(&SyncJob::fetch_outdated));
}

// The line protocol has no reports, so each copy is asked for.
void SyncJob::check_copies() {
    std::vector<std::string> ids;
    std::size_t seen = 0;
    const bool first = after_.empty();
    link_.use([&] {
        link_.service().store().table().scan(
            link_.app().key(), {after_, first ? 0 : UINT64_MAX}, [&](const Record& record) {
                if (record.sync_state == store::SyncState::Copy && link_.shares(record.id))
                    ids.push_back(record.id);
                after_ = record.id;
                return ++seen < most_read_items;
            });
    });
    if (seen < most_read_items) after_.clear();
    // With nothing to ask for, a sync must still find out whether the server is there.
    if (first && ids.empty())
        link_.receiver().probe(then(after_.empty() ? &SyncJob::fetch_outdated : &SyncJob::check_copies));
    else fetch(ids, after_.empty() ? &SyncJob::fetch_outdated : &SyncJob::check_copies);
}

void SyncJob::fetch_outdated() {
    auto ids = link_.outbox().remote_versions().to_refetch(link_.app().key(), store::RemoteVersion::Refetch::AtSync,
                                                           after_, most_read_items);
    const Step step = ids.empty() ? &SyncJob::read_log : &SyncJob::fetch_outdated;
    after_ = ids.empty() ? "" : ids.back();
    link_.use([&] { std::erase_if(ids, [&](const std::string& id) { return !lacks({id}); }); });
    fetch(ids, step);
}

void SyncJob::read_log() {
    const auto take = [this](Result<std::vector<store::LoggedRequest>> entries) {
        if (!entries.ok()) {
            finish(entries.error());
            return;
        }
        log_ = std::move(entries.value());
        if (log_.empty() || !link_.app().registration().server.takes_changes()) {
            next(log_.empty() ? &SyncJob::read_feed : &SyncJob::fetch_missed);
            return;
        }
        RequestList list{link_.device()};
        for (const store::LoggedRequest& entry : log_)
            list.requests.emplace_back(entry.request).count -= entry.sent;
        ask(ServerRequest::post("requests", encode(list)),
            [this](const std::string&) { next(&SyncJob::fetch_missed); });
    };
    link_.service().log().unsent(link_.app(), log_.empty() ? 0 : log_.back().position, link_.guarded(take));
}

void SyncJob::fetch_missed() {
    std::set<std::string> ids;
    link_.use([&] {
        for (const store::LoggedRequest& entry : log_)
            if (entry.request.kind == Request::Kind::Miss && lacks({entry.request.id}))
                ids.insert(entry.request.id);
    });
    fetch({ids.begin(), ids.end()}, &SyncJob::mark_log);
}

void SyncJob::mark_log() {
    link_.service().log().mark_sent(link_.app(), log_);
    next(&SyncJob::read_log);
}

void SyncJob::read_feed() {
    if (!link_.app().registration().server.takes_changes()) {
        next(&SyncJob::hoard);
        return;
    }
    ask({fmt::format("objects?after={}", link_.progress().feed)}, [this](const std::string& answer) {
        feed_ = decode<Feed>(answer);
        std::vector<std::string> ids;
        link_.use([&] {
            for (const ObjectVersion& object : feed_.objects) {
                protocol::check_id(object.id);
                if (lacks(object)) ids.push_back(object.id);
            }
        });
        fetch(ids, &SyncJob::mark_feed);
    });
}

void SyncJob::mark_feed() {
    const bool moved = !feed_.objects.empty() && feed_.objects.back().version > link_.progress().feed;
    if (moved)
        link_.save_progress([&](store::Progress& progress) { progress.feed = feed_.objects.back().version; });
    next(moved && feed_.more ? &SyncJob::read_feed : &SyncJob::hoard);
}

void SyncJob::hoard() {
    const auto released = link_.guarded([this] { next(&SyncJob::succeed); });
    link_.events().finishing.emit(link_.app(), std::shared_ptr<void>{nullptr, [released](void*) { released(); }});
}

void SyncJob::finish(const std::optional<Error>& error) {
    const store::Tally tally = link_.outbox().tally(link_.app().key());
    report_.sent = link_.sender().accepted() - accepted_before_;
    report_.failed = std::min(tally.unsent, tally.refused + link_.sender().failing());
    report_.conflicts = tally.conflicts;
    feed_ = {};
    if (!waiting_.empty()) next(&SyncJob::begin);
    for (const auto& done : std::exchange(served_, {})) {
        if (error) done(*error);
        else done(report_);
    }
}

} // namespace objectcache::sync
