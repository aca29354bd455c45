#include "sync/sync_job.hpp"

#include "protocol/checks.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

using base::Nothing;
using store::Record;

SyncJob::SyncJob(system::EventLoop& loop, ServerClient& client, Declaration& declaration, Replica& replica,
                 ObjectFetcher& fetcher, OutboxSender& sender, InvalidationListener& listener,
                 CollectionList& collections, Replicator& replicator, cache::Reads& reads, cache::RequestLog& log)
    : client_{client}, declaration_{declaration}, replica_{replica}, fetcher_{fetcher}, sender_{sender},
      listener_{listener}, collections_{collections}, replicator_{replicator}, reads_{reads}, request_log_{log},
      timer_{loop, [this] {
                 if (const auto outcome = base::attempt([&] { (this->*step_)(); }); !outcome.ok())
                     finish(outcome.error());
             }} {}

SyncJob::~SyncJob() {
    for (const auto* callers : {&served_, &waiting_})
        for (const auto& done : *callers) base::best_effort("end a sync", [&] { done(binding_ended()); });
}

void SyncJob::run(base::Done<SyncReport> done) {
    waiting_.push_back(std::move(done));
    if (served_.empty()) next(&SyncJob::begin);
}

void SyncJob::restart() {
    if (served_.empty()) return;
    call_.cancel();
    fetches_.cancel();
    next(&SyncJob::flush);
}

void SyncJob::next(Step step) {
    step_ = step;
    timer_.start({});
}

base::Done<Nothing> SyncJob::then(Step step) {
    return [this, step](const Result<Nothing>& outcome) {
        if (outcome.ok()) next(step);
        else finish(outcome.error());
    };
}

void SyncJob::ask(ServerRequest request, std::function<void(const std::string&)> take) {
    call_ = client_.send(std::move(request), [this, take = std::move(take)](const ServerResponse& response) {
        call_.cancel();
        if (response.status == session_required) return restart();
        if (const auto taken = base::attempt([&] { take(response.text()); }); !taken.ok()) finish(taken.error());
    });
}

void SyncJob::fetch(const std::vector<std::string>& ids, Step step) {
    error_.reset();
    if (ids.empty()) next(step);
    const auto count = [this, step](const Result<FetchResult>& result) {
        if (result.ok() ? result.value().kind == FetchResult::Kind::Skipped
                        : cache::is_lack_of_room(result.error()))
            ++report_.skipped;
        else if (!result.ok()) error_ = result.error();
        else if (result.value().kind == FetchResult::Kind::Stored) ++report_.received;
        if (!fetches_.empty()) return;
        if (error_) finish(error_);
        else next(step);
    };
    for (const std::string& id : ids)
        fetches_.add(
            [&](auto done) {
                return fetcher_.get(id, {FetchPurpose::Cache, false, allowance_}, done);
            },
            count);
}

bool SyncJob::lacks(const ObjectVersion& object) {
    if (!replica_.wants_copy(object.id)) return false;
    const auto record = replica_.find(object.id);
    if (object.version != 0 && collections_.is_enabled() && replica_.rules_for(object.id).replicates())
        return false;
    if (record && record->is_local()) return true; // To compare the two.
    if (object.version == 0) return !reads_.is_fresh(replica_.app(), object.id);
    // What the app has filled in and pinned is not overwritten unasked.
    if (record) return record->remote != object.version && (record->remote != 0 || !record->pin);
    if (declaration_.progress().refill) return true;
    // Nor is what was evicted fetched back, unless it has changed since.
    const auto remote_version = replica_.last_seen(object.id);
    return !remote_version || remote_version->version != object.version;
}

void SyncJob::begin() {
    served_ = std::exchange(waiting_, {});
    report_ = {};
    accepted_before_ = sender_.accepted();
    replicated_before_ = replicator_.received();
    flush();
}

void SyncJob::flush() {
    after_.clear();
    log_.clear();
    report_.skipped = 0;
    allowance_ = std::make_shared<std::uint64_t>(replica_.room_for_sync());

    if (replica_.sends_changes()) call_ = sender_.flush(then(&SyncJob::catch_up));
    else next(&SyncJob::check_copies);
}

void SyncJob::catch_up() {
    call_ = listener_.catch_up(then(&SyncJob::list_collections));
}

void SyncJob::list_collections() {
    if (!collections_.is_enabled()) next(&SyncJob::fetch_outdated);
    else if (client_.is_first_release()) call_ = collections_.poll(then(&SyncJob::complete_collections));
    else complete_collections();
}

void SyncJob::complete_collections() {
    call_ = replicator_.complete(then(&SyncJob::fetch_outdated));
}

// The line protocol has no reports, so each copy is asked for.
void SyncJob::check_copies() {
    std::vector<std::string> ids;
    std::size_t seen = 0;
    const bool first = after_.empty();
    replica_.use([&] {
        replica_.scan({after_, first ? 0 : UINT64_MAX}, [&](const Record& record) {
            if (record.sync_state == store::SyncState::Copy && replica_.shares(record.id)) ids.push_back(record.id);
            after_ = record.id;
            return ++seen < most_read_items;
        });
    });
    if (seen < most_read_items) after_.clear();
    // With nothing to ask for, a sync must still find out whether the server is there.
    if (first && ids.empty())
        call_ = fetcher_.probe(then(after_.empty() ? &SyncJob::fetch_outdated : &SyncJob::check_copies));
    else fetch(ids, after_.empty() ? &SyncJob::fetch_outdated : &SyncJob::check_copies);
}

void SyncJob::fetch_outdated() {
    auto ids = replica_.to_refetch(store::RemoteVersion::Refetch::AtSync, after_);
    const Step step = ids.empty() ? &SyncJob::read_log : &SyncJob::fetch_outdated;
    after_ = ids.empty() ? "" : ids.back();
    replica_.use([&] { std::erase_if(ids, [&](const std::string& id) { return !lacks({id}); }); });
    fetch(ids, step);
}

void SyncJob::read_log() {
    const auto take = [this](Result<std::vector<store::LoggedRequest>> entries) {
        if (!entries.ok()) {
            finish(entries.error());
            return;
        }
        log_ = std::move(entries.value());
        if (log_.empty() || !replica_.sends_changes()) {
            next(log_.empty() ? &SyncJob::read_feed : &SyncJob::fetch_missed);
            return;
        }
        RequestList list{declaration_.device()};
        for (const store::LoggedRequest& entry : log_)
            list.requests.emplace_back(entry.request).count -= entry.sent;
        ask(ServerRequest::post("requests", encode(list)),
            [this](const std::string&) { next(&SyncJob::fetch_missed); });
    };
    request_log_.unsent(replica_.app(), log_.empty() ? 0 : log_.back().position, call_.guard(take));
}

void SyncJob::fetch_missed() {
    std::set<std::string> ids;
    replica_.use([&] {
        for (const store::LoggedRequest& entry : log_)
            if (entry.request.kind == Request::Kind::Miss && lacks({entry.request.id}))
                ids.insert(entry.request.id);
    });
    fetch({ids.begin(), ids.end()}, &SyncJob::mark_log);
}

void SyncJob::mark_log() {
    request_log_.mark_sent(replica_.app(), log_);
    next(&SyncJob::read_log);
}

void SyncJob::read_feed() {
    if (!replica_.sends_changes()) {
        next(&SyncJob::await_listeners);
        return;
    }
    ask({fmt::format("objects?after={}", declaration_.progress().feed)}, [this](const std::string& answer) {
        feed_ = decode<Feed>(answer);
        std::vector<std::string> ids;
        replica_.use([&] {
            for (const ObjectVersion& object : feed_.objects) {
                protocol::check_id(object.id);
                if (lacks(object)) ids.push_back(object.id);
            }
        });
        fetch(ids, &SyncJob::mark_feed);
    });
}

void SyncJob::mark_feed() {
    const bool moved = !feed_.objects.empty() && feed_.objects.back().version > declaration_.progress().feed;
    declaration_.note([&](store::SyncProgress& progress) {
        if (moved) progress.feed = feed_.objects.back().version;
        progress.refill = progress.refill && moved && feed_.more;
    });
    next(moved && feed_.more ? &SyncJob::read_feed : &SyncJob::await_listeners);
}

void SyncJob::await_listeners() {
    const auto released = call_.guard([this] { next(&SyncJob::succeed); });
    finishing.emit(std::shared_ptr<void>{nullptr, [released](void*) { released(); }});
}

void SyncJob::finish(const std::optional<Error>& error) {
    const store::OutboxCounts counts = replica_.counts();
    report_.sent = sender_.accepted() - accepted_before_;
    report_.received += replicator_.received() - replicated_before_;
    report_.skipped += replicator_.skipped();
    report_.failed = std::min(counts.unsent, counts.refused + sender_.failing());
    report_.conflicts = counts.conflicts;
    feed_ = {};
    if (!waiting_.empty()) next(&SyncJob::begin);
    for (const auto& done : std::exchange(served_, {})) {
        if (error) done(*error);
        else done(report_);
    }
}

} // namespace objectcache::sync
