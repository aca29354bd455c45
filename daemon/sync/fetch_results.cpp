// What the ObjectFetcher does with an answer: get the body, and store it unless it was overtaken.

#include "protocol/checks.hpp"
#include "sync/in_flight_fetch.hpp"
#include "sync/replica.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::SyncState;
using For = Need::For;

constexpr int most_tries = 3;

void check_copy(const std::string& id, const RemoteObject& copy) {
    const auto wellformed = base::attempt([&] { protocol::check_put(id, {.type = copy.type, .tags = copy.tags}); });
    if (copy.status == 200 && copy.version != 0 && wellformed.ok()) return;
    throw Error{
        copy.status / 100 == 5 ? ErrorCode::Offline : ErrorCode::Failed,
        fmt::format("the server cannot give {}: status {}: {}", base::quote(id), copy.status,
                    wellformed.ok() ? base::printable(copy.message.substr(0, 500)) : wellformed.error().what())};
}

} // namespace

std::optional<FetchResult> ObjectFetcher::weigh(InFlightFetch& flight) {
    RemoteObject& copy = flight.copy;
    if (copy.status == 0 && !link_.app().registration().server.takes_changes()) {
        queue(flight);
        return std::nullopt;
    }
    if (copy.status == 404) copy = {.status = 404};
    else if (copy.status == 304 && flight.held != 0) copy.version = flight.held;
    else if (const auto checked = base::attempt([&] { check_copy(flight.id, copy); }); !checked.ok())
        return FetchResult{.kind = FetchResult::Kind::Skipped, .failure = checked.error()};
    // The server still lists the old version.
    flight.confirm = flight.confirm || (flight.held != 0 && flight.held != copy.version);

    link_.app().admissions.note_version(flight.id, link_.app().rules().options_for(flight.id), copy.version);
    const bool unsent = link_.outbox().find(link_.app().key(), flight.id).has_value();
    if (unsent && !flight.is_for(For::Conflict)) return FetchResult{FetchResult::Kind::Known, copy.version};
    if (copy.status != 200) return land(flight);
    const bool attached = copy.body.empty() && !copy.broadcast;
    if (!flight.claim() && !(flight.waiters.empty() && attached)) {
        drop_outdated(flight);
        return FetchResult{FetchResult::Kind::Skipped, copy.version};
    }
    if (attached) return land(flight);
    drop_outdated(flight);
    if (copy.broadcast) start_reception(flight);
    else unfetched_.push_back(flight.id);
    return std::nullopt;
}

void ObjectFetcher::start_reception(InFlightFetch& flight) {
    if (flight.direct) throw Error{ErrorCode::Failed, "the server insists on its broadcast"};
    flight.reception = link_.broadcast().receive(flight.put(), flight.copy.size);
    // The reception may outlive the flight, in the hands of the update that began it.
    flight.reception->when_ended(
        link_.guarded([this, id = flight.id, reception = flight.reception.get()](const Result<Nothing>& outcome) {
            const auto found = flights_.find(id);
            if (found == flights_.end() || found->second->reception.get() != reception) return;
            advance(id, [&](InFlightFetch& landing) { return end_reception(landing, outcome); });
        }));
}

std::optional<FetchResult> ObjectFetcher::end_reception(InFlightFetch& flight, const Result<Nothing>& outcome) {
    const auto spool = std::exchange(flight.reception, nullptr)->spool();
    if (outcome.ok()) {
        if (flight.copy.size <= store::largest_in_database) flight.copy.data = spool->content().tail;
        else flight.download = std::make_unique<ServerSource>(link_, flight.copy, spool);
        return land(flight);
    }
    const bool changed = outcome.error().code() == ErrorCode::Conflict;
    if (!changed && outcome.error().code() != ErrorCode::Offline) throw Error{outcome.error()};
    flight.direct = !changed || ++flight.tries >= most_tries;
    // What has come so far waits for the download.
    if (!changed && spool->content().file)
        parking_.leave(flight.id, std::make_unique<ServerSource>(link_, flight.copy, spool), broken_lifetime);
    queue(flight);
    return std::nullopt;
}

void ObjectFetcher::note_figures(const InFlightFetch& flight) {
    if (flight.is_ahead()) return; // It has yielded to others, so its time says nothing.
    link_.app().admissions.note_fetch(
        flight.id, link_.app().rules().options_for(flight.id),
        {std::chrono::duration<double>{std::chrono::steady_clock::now() - flight.began}.count(),
         flight.began_for_reader,
         flight.copy.broadcast ? std::optional{link_.broadcast().cycle_for(flight.copy.size)} : std::nullopt});
}

void ObjectFetcher::drop_outdated(InFlightFetch& flight) {
    link_.use([&] {
        const auto record = link_.find(flight.id);
        if (record && record->sync_state != SyncState::Unsent && record->remote != 0 &&
            record->remote != flight.copy.version && !flight.overtaken())
            link_.service().changes().outdate(*record, flight.copy.version == 0);
    });
}

void ObjectFetcher::start_download(InFlightFetch& flight) {
    flight.download = parking_.take(flight.id, flight.copy.body);
    if (!flight.download) flight.download = std::make_unique<ServerSource>(link_, flight.put(), flight.copy);
    flight.download->start(flight.is_ahead() ? flight.lane : nullptr,
                           [this, id = flight.id](const Result<Nothing>& outcome) {
                               advance(id, [&](InFlightFetch& landing) {
                                   if (!outcome.ok() && outcome.error().code() == ErrorCode::Offline)
                                       parking_.leave(id, std::move(landing.download),
                                                      landing.is_ahead() ? paused_lifetime : broken_lifetime);
                                   (void)outcome.value();
                                   return land(landing);
                               });
                               launcher_.start({});
                           });
}

std::optional<FetchResult> ObjectFetcher::land(InFlightFetch& flight) {
    const RemoteObject& copy = flight.copy;
    cache::Service& service = link_.service();
    if (const auto unsent = link_.outbox().find(link_.app().key(), flight.id)) {
        if (flight.is_for(For::Conflict) && copy.status != 304) {
            const auto body = flight.download ? flight.download->spool().body() : cache::Writes::Body{copy.data};
            link_.use([&] { overrule(service, link_.app(), *unsent, copy, body); });
        }
        return FetchResult{FetchResult::Kind::Known, copy.version};
    }

    const auto record = link_.use([&] { return link_.find(flight.id); });
    // What the app has put meanwhile is newer than any answer to this question.
    if (record && record->remote == 0 && flight.fill->replaced()) {
        flight.confirm = true;
        return FetchResult{FetchResult::Kind::Known, copy.version};
    }
    const bool evicted =
        copy.status == 304 && !(record && record->sync_state == SyncState::Copy && record->remote == copy.version);
    if (evicted || flight.overtaken()) {
        if (++flight.tries < most_tries || copy.status == 304) {
            if (flight.tries > 4 * most_tries)
                throw Error{ErrorCode::Failed, "the object changes faster than it can be fetched"};
            queue(flight);
            return std::nullopt;
        }
        // Those who asked before it was overtaken may still have it. The others ask anew.
        const auto first_late = flight.waiters.begin() + static_cast<std::ptrdiff_t>(flight.early);
        std::move(first_late, flight.waiters.end(), std::back_inserter(flight.later));
        flight.waiters.erase(first_late, flight.waiters.end());
        flight.confirm = true;
        if (flight.fill->replaced()) return FetchResult{FetchResult::Kind::Known, copy.version};
    }

    if (copy.status == 200) return store(flight);
    if (copy.status == 404) {
        drop_outdated(flight);
        if (!flight.overtaken()) link_.service().changes().note_version(link_.app(), flight.id, 0);
        return FetchResult{};
    }
    if (record->expires) {
        link_.use([&] {
            store::Record renewed = *record;
            renewed.written = service.store().now();
            if (link_.find(flight.id)) service.writes().revise(link_.app(), *record, renewed);
        });
    }
    return FetchResult{FetchResult::Kind::Known, copy.version};
}

FetchResult ObjectFetcher::store(InFlightFetch& flight) {
    cache::Service& service = link_.service();
    const cache::Put put = flight.put();
    note_figures(flight);
    const auto stored = base::attempt([&] {
        return !flight.overtaken() && link_.use([&] {
            if (flight.download) return flight.download->spool().store(put).info.stored;
            service.budget().look_at_disk();
            return service.writes().store(link_.app(), put, {flight.copy.data}, cache::Fills::earliest).info.stored;
        });
    });
    const bool kept = stored.ok() && stored.value();
    if (!kept) drop_outdated(flight);
    // What a rule keeps out is not missed.
    const bool settled =
        kept || (stored.ok() && !flight.overtaken() && link_.app().rules().options_for(flight.id).weighs());
    if (flight.is_for(For::Reader))
        service.changes().note_version(link_.app(), flight.id, flight.copy.version, !settled);
    else if (settled) service.changes().note_unread(link_.app(), flight.id, flight.copy.version);
    if (kept) return {FetchResult::Kind::Stored, flight.copy.version};

    FetchResult arrival{FetchResult::Kind::Skipped, flight.copy.version};
    if (!stored.ok()) arrival.refusal = stored.error();
    if (!flight.is_for(For::Reader)) return arrival;
    const auto intent = link_.use([&] { return service.writes().prepare(link_.app(), put, flight.copy.size); });
    cache::Found& found =
        arrival.found.emplace(cache::Found{cache::Writes::describe_unstored(intent), flight.copy.data});
    if (flight.download) {
        found.file = flight.download->spool().content().file;
        found.bytes = flight.download->spool().content().tail;
    }
    return arrival;
}

} // namespace objectcache::sync
