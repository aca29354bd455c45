// What the ObjectFetcher does with an answer: get the body, and store it unless it was overtaken.

#include "cache/record_info.hpp"
#include "protocol/checks.hpp"
#include "store/checksum.hpp"
#include "sync/in_flight_fetch.hpp"
#include "sync/server_source.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::SyncState;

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

std::optional<FetchResult> ObjectFetcher::take_answer(InFlightFetch& fetch) {
    RemoteObject& copy = fetch.copy;
    if (copy.status == 0 && !replica_.sends_changes()) {
        queue(fetch);
        return std::nullopt;
    }
    if (copy.status == 404) copy = {.status = 404};
    else if (copy.status == 304 && fetch.held != 0) copy.version = fetch.held;
    else if (const auto checked = base::attempt([&] { check_copy(fetch.id, copy); }); !checked.ok())
        return FetchResult{.kind = FetchResult::Kind::Skipped, .failure = checked.error()};
    // The server still lists the old version.
    fetch.confirm = fetch.confirm || (fetch.held != 0 && fetch.held != copy.version);

    replica_.note_update({fetch.id, copy.version});
    if (copy.version < fetch.held && replica_.is_first_release()) {
        replica_.use([&] {
            if (const auto record = replica_.find(fetch.id); version_held(record) == fetch.held)
                replica_.resend_if_lost(*record, copy.version);
        });
    }
    const bool attached = copy.body.empty() && !copy.broadcast;
    if (copy.status == 200) compare_local(fetch, attached);
    const bool unsent = replica_.unsent(fetch.id).has_value();
    if (unsent && !fetch.is_for(FetchPurpose::Conflict)) return FetchResult{FetchResult::Kind::Known, copy.version};
    if (copy.status != 200) return apply(fetch);
    if (!fetch.claim() && !(fetch.waiters.empty() && attached)) {
        drop_outdated(fetch);
        return FetchResult{FetchResult::Kind::Skipped, copy.version};
    }
    if (attached) return apply(fetch);
    drop_outdated(fetch);
    start_transfer(fetch);
    return std::nullopt;
}

void ObjectFetcher::start_transfer(InFlightFetch& fetch) {
    fetch.transfer_ended.emplace(
        loop_, [this, id = fetch.id] { advance(id, [&](InFlightFetch& ended) { return end_transfer(ended); }); });
    const auto on_progress = [&fetch] {
        if (fetch.transfer && (*fetch.transfer)->has_ended()) fetch.transfer_ended->start({});
    };
    if (fetch.copy.broadcast) {
        if (fetch.direct) throw Error{ErrorCode::Failed, "the server insists on its broadcast"};
        fetch.transfer = broadcast_.receive(fetch.put(), fetch.copy.size, fetch.priority(), on_progress);
    } else {
        auto source = std::make_unique<ServerSource>(
            loop_, client_, fetch.copy.body, partials_.resume(replica_.app(), fetch.put(), fetch.copy.size));
        fetch.transfer =
            engine_.start({replica_.app().key(), ServerSource::queue, fetch.id, client_.host(), std::move(source)},
                          fetch.priority(), on_progress);
    }
    on_progress();
}

std::optional<FetchResult> ObjectFetcher::end_transfer(InFlightFetch& fetch) {
    const std::optional<Error> error = (*fetch.transfer)->error();
    if (!error) {
        if (fetch.copy.broadcast && fetch.copy.size <= store::largest_in_database) {
            fetch.copy.data = fetch.spool()->content().tail;
            fetch.transfer.reset();
        }
        compare_local(fetch, true);
        return apply(fetch);
    }
    const bool changed = error->code() == ErrorCode::Conflict;
    if (!fetch.copy.broadcast || (!changed && error->code() != ErrorCode::Offline)) throw Error{*error};
    // The server is asked again. A download goes on from what the broadcast has brought.
    fetch.direct = !changed || ++fetch.tries >= most_tries;
    queue(fetch);
    return std::nullopt;
}

void ObjectFetcher::note_fetch_time(const InFlightFetch& fetch) {
    if (fetch.is_prefetch()) return; // It has yielded to others, so its time says nothing.
    replica_.app().admissions.note_fetch(
        fetch.id, replica_.rules_for(fetch.id),
        {std::chrono::duration<double>{std::chrono::steady_clock::now() - fetch.began}.count(),
         fetch.began_for_reader,
         fetch.copy.broadcast ? std::optional{broadcast_.cycle_for(fetch.copy.size)} : std::nullopt});
}

void ObjectFetcher::compare_local(InFlightFetch& fetch, bool has_bytes) {
    if (fetch.overtaken()) return;
    replica_.use([&] {
        if (const auto record = replica_.find(fetch.id); !record || !record->is_local()) return;
        std::optional<std::uint64_t> checksum;
        if (has_bytes) {
            const auto body = fetch.transfer ? fetch.spool()->body() : cache::Writes::Body{fetch.copy.data};
            checksum = body.file != nullptr
                           ? body.file_checksum
                           : base::checksum(body.bytes, store::seed_for(replica_.app().key(), fetch.id));
        }
        replica_.compare_local(fetch.id, fetch.copy, checksum);
    });
}

void ObjectFetcher::drop_outdated(InFlightFetch& fetch) {
    replica_.use([&] {
        const auto record = replica_.find(fetch.id);
        if (version_held(record) != 0 && record->remote != fetch.copy.version && !fetch.overtaken())
            replica_.outdate(*record, fetch.copy.version == 0);
    });
}

std::optional<FetchResult> ObjectFetcher::apply(InFlightFetch& fetch) {
    const RemoteObject& copy = fetch.copy;
    if (const auto unsent = replica_.unsent(fetch.id)) {
        if (fetch.is_for(FetchPurpose::Conflict) && copy.status != 304) {
            const auto body = fetch.transfer ? fetch.spool()->body() : cache::Writes::Body{copy.data};
            replica_.use([&] { replica_.win_conflict(*unsent, copy, body); });
        }
        return FetchResult{FetchResult::Kind::Known, copy.version};
    }

    const auto record = replica_.use([&] { return replica_.find(fetch.id); });
    // What the app has put meanwhile is newer than any answer to this request.
    if (record && version_held(record) == 0 && fetch.fill->replaced()) {
        fetch.confirm = true;
        return FetchResult{FetchResult::Kind::Known, copy.version};
    }
    const bool evicted =
        copy.status == 304 && !(record && record->sync_state == SyncState::Copy && record->remote == copy.version);
    if (evicted || fetch.overtaken()) {
        if (++fetch.tries < most_tries || copy.status == 304) {
            if (fetch.tries > 4 * most_tries)
                throw Error{ErrorCode::Failed, "the object changes faster than it can be fetched"};
            queue(fetch);
            return std::nullopt;
        }
        // Those who asked before it was overtaken may still have it. The others ask anew.
        const auto first_late = fetch.waiters.begin() + static_cast<std::ptrdiff_t>(fetch.early);
        std::move(first_late, fetch.waiters.end(), std::back_inserter(fetch.later));
        fetch.waiters.erase(first_late, fetch.waiters.end());
        fetch.confirm = true;
        if (fetch.fill->replaced()) return FetchResult{FetchResult::Kind::Known, copy.version};
    }

    if (copy.status == 200) return store(fetch);
    if (copy.status == 404) {
        drop_outdated(fetch);
        if (!fetch.overtaken()) replica_.note_absent(fetch.id);
        if (record && record->is_local()) fetch.confirm = true; // The read has taken it off the server's list.
        return FetchResult{};
    }
    if (cache::expiry_of(*record, replica_.rules_for(record->id))) replica_.use([&] { replica_.renew(*record); });
    return FetchResult{FetchResult::Kind::Known, copy.version};
}

FetchResult ObjectFetcher::store(InFlightFetch& fetch) {
    const cache::Put put = fetch.put();
    note_fetch_time(fetch);
    const auto stored = base::attempt([&] {
        return !fetch.overtaken() &&
               replica_.use([&] { return replica_.store_copy(put, fetch.copy.data, fetch.spool()); });
    });
    const bool kept = stored.ok() && stored.value();
    if (!kept) drop_outdated(fetch);
    // What a rule keeps out is not missed.
    const bool settled =
        kept || (stored.ok() && !fetch.overtaken() && replica_.rules_for(fetch.id).has_admission_rule());
    replica_.note_fetched({fetch.id, fetch.copy.version}, fetch.is_for(FetchPurpose::Reader), settled);
    if (kept) return {FetchResult::Kind::Stored, fetch.copy.version};

    FetchResult result{FetchResult::Kind::Skipped, fetch.copy.version};
    if (!stored.ok()) result.refusal = stored.error();
    if (!fetch.is_for(FetchPurpose::Reader)) return result;
    cache::Found& found = result.found.emplace(
        cache::Found{replica_.use([&] { return replica_.describe(put, fetch.copy.size); }), fetch.copy.data});
    if (const transfer::Spool* spool = fetch.spool()) {
        found.file = spool->content().file;
        found.bytes = spool->content().tail;
    }
    return result;
}

} // namespace objectcache::sync
