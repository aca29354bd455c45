#include "sync/replicator.hpp"

#include "http_client/retry.hpp"

#include <tuple>

namespace objectcache::sync {
namespace {

/// As many as the ObjectFetcher sends at once.
constexpr std::size_t most_fetches = 4 * most_read_items;
constexpr Duration progress_interval = std::chrono::milliseconds{100};
constexpr Duration room_check_delay = std::chrono::milliseconds{500};

auto fields_of(const CollectionStatus& s) {
    return std::tuple{s.enabled, s.complete, s.fits, s.objects, s.present, s.missing_bytes};
}

} // namespace

Replicator::Replicator(system::EventLoop& loop, ServerClient& client, CollectionList& list, Replica& replica,
                       ObjectFetcher& fetcher, cache::ObjectStore& store, cache::Budget& budget,
                       cache::Watches& watches)
    : client_{client}, list_{list}, replica_{replica}, fetcher_{fetcher}, budget_{budget}, watches_{watches},
      worker_{loop,
              [this] {
                  if (const auto done = base::attempt([&] { proceed(); }); !done.ok()) fail(done.error());
              }},
      retrier_{loop, [this] { retry_now(); }}, room_check_{loop,
                                                           [this] {
                                                               if (budget_.room_to_replicate(replica_.app()) >
                                                                   last_room_)
                                                                   requeue(State::NoRoom);
                                                           }},
      announcer_{loop, [this] { announce(); }} {
    const auto check_own = [this](const cache::App& app, const store::Record& record, const auto&...) {
        if (&app == &replica_.app()) check_later(record.id);
    };
    listeners_.push_back(store.dropped.connect(check_own));
    listeners_.push_back(store.marked_outdated.connect(check_own));
    listeners_.push_back(store.reopened.connect([this] {
        store_reopened_ = true;
        worker_.start({});
    }));
    listeners_.push_back(store.activity.connect([this] {
        if (count(State::NoRoom) != 0 && !room_check_.running()) room_check_.start(room_check_delay);
    }));
    listeners_.push_back(list_.listed.connect([this](const ObjectVersion& member) {
        fetcher_.note_report(member);
        check(member.id, list_.find(member.id), true);
    }));
    listeners_.push_back(list_.changed.connect([this] {
        paused_ = false;
        worker_.start({});
    }));
    listeners_.push_back(list_.emptied.connect([this] { rescan(); }));
}

void Replicator::rescan() {
    fetches_.cancel();
    to_check_.clear();
    missing_.clear();
    queue_.clear();
    counts_ = {};
    missing_bytes_ = reserved_ = scanned_ = 0;
    scanned_up_to_ = list_.is_enabled() ? std::optional{std::string{}} : std::nullopt;
    worker_.start({});
}

void Replicator::check_later(const std::string& id) {
    if (!list_.is_enabled() || !replica_.rules_for(id).replicates()) return;
    to_check_.insert(id);
    worker_.start({});
}

void Replicator::tally(const Missing& missing, bool present) {
    std::uint64_t& number = counts_.at(static_cast<std::size_t>(missing.state));
    number = present ? number + 1 : number - 1;
    missing_bytes_ = present ? missing_bytes_ + missing.size : missing_bytes_ - missing.size;
}

void Replicator::set_state(Entry entry, State state) {
    tally(entry->second, false);
    entry->second.state = state;
    tally(entry->second, true);
    if (state == State::Queued) queue_.push_back(entry->first);
}

void Replicator::requeue(State state) {
    for (auto entry = missing_.begin(); count(state) != 0; ++entry)
        if (entry->second.state == state) set_state(entry, State::Queued);
    worker_.start({});
}

void Replicator::retry_now() {
    paused_ = false;
    requeue(State::Failed);
    requeue(State::NoRoom);
}

base::Handle Replicator::complete(base::Done<base::Nothing> done) {
    base::Handle handle;
    completed_ = handle.guard(std::move(done));
    retry_now();
    return handle;
}

bool Replicator::is_idle() const {
    return !scanned_up_to_ && to_check_.empty() && count(State::Queued) == 0 && fetches_.empty();
}

void Replicator::proceed() {
    if (std::exchange(store_reopened_, false)) rescan();
    if (scanned_up_to_) scan_slice();
    if (!to_check_.empty()) {
        replica_.use([&] {
            for (std::size_t i = 0; i < cache::IncrementalJobs::slice && !to_check_.empty(); ++i) {
                const std::string id = *to_check_.begin();
                check(id, list_.find(id));
                to_check_.erase(id);
            }
        });
    }
    if (!paused_) fetch_queued();
    if (scanned_up_to_ || !to_check_.empty()) worker_.start({});
    if (!announcer_.running()) announce();
    if (!is_idle()) return;
    if (count(State::Failed) == 0) {
        failures_ = 0;
        problem_.clear();
    } else if (!retrier_.running()) {
        retrier_.start(4 * http::backoff(++failures_));
    }
    if (const auto done = std::exchange(completed_, nullptr)) done(base::Nothing{});
}

void Replicator::scan_slice() {
    const auto members = list_.page(*scanned_up_to_, cache::IncrementalJobs::slice);
    scanned_ += members.size();
    scanned_up_to_ =
        members.size() == cache::IncrementalJobs::slice ? std::optional{members.back().id} : std::nullopt;
    if (members.empty()) return;
    replica_.use([&] {
        for (const store::CollectionMember& member : members) check(member.id, member);
    });
}

void Replicator::check(const std::string& id, const std::optional<store::CollectionMember>& member, bool is_news) {
    bool lacks = member && !replica_.unsent(id);
    if (const auto record = lacks ? replica_.find(id) : std::nullopt) {
        // The device's own change may be ahead of the feed, and the server then reports on it. But the feed also
        // goes back to an older version, when it is a published one that the user's own no longer hides.
        const Version held = version_held(record);
        const bool current =
            held == member->version || (held > member->version && (!is_news || held % 2 == member->version % 2));
        lacks = !current || record->sync_state == store::SyncState::Outdated ||
                (record->is_copy() && record->level != level::pinned);
        if (!current) replica_.apply_report({id, member->version});
    }
    auto entry = missing_.find(id);
    const bool fetching = entry != missing_.end() && entry->second.state == State::Fetching;
    if (entry != missing_.end()) {
        if (lacks && entry->second.version == member->version) return;
        tally(entry->second, false);
        missing_.erase(entry);
    }
    if (!lacks) return;
    entry = missing_.emplace(id, Missing{member->version, member->size, fetching ? State::Fetching : State::Queued})
                .first;
    tally(entry->second, true);
    if (!fetching) queue_.push_back(id);
}

void Replicator::fetch_queued() {
    // Only a full message's worth, unless that is all there is.
    if (queue_.empty() || !client_.knows_network() ||
        fetches_.size() + std::min(queue_.size(), most_read_items) > most_fetches)
        return;
    const std::uint64_t room = replica_.use([&] { return budget_.room_to_replicate(replica_.app()); });
    while (!queue_.empty() && fetches_.size() < most_fetches) {
        const auto entry = missing_.find(queue_.front());
        if (entry == missing_.end() || entry->second.state != State::Queued) {
            queue_.pop_front();
            continue;
        }
        const std::string& id = entry->first;
        std::uint64_t cost = store::cost_of({.id = id, .size = entry->second.size});
        if (reserved_ + cost > room) {
            const auto old = replica_.peek(id);
            if (old && old->level == level::pinned) cost -= std::min(cost, old->cost);
        }
        const bool fits = cost == 0 || reserved_ + cost <= room;
        if (!fits && !fetches_.empty()) return; // Those may yet fail, and leave the room.
        queue_.pop_front();
        set_state(entry, fits ? State::Fetching : State::NoRoom);
        if (!fits) {
            last_room_ = room;
            continue;
        }
        reserved_ += cost;
        fetches_.add([&](auto done) { return fetcher_.get(id, {FetchPurpose::Cache}, done); },
                     [this, id, cost, asked = entry->second.version](const Result<FetchResult>& result) {
                         reserved_ -= cost;
                         worker_.start({});
                         if (const auto taken = base::attempt([&] { take_result(id, asked, result); }); !taken.ok())
                             fail(taken.error());
                     });
    }
}

void Replicator::take_result(const std::string& id, Version asked, const Result<FetchResult>& result) {
    const auto entry = missing_.find(id);
    if (result.ok() && result.value().kind == FetchResult::Kind::Stored) ++received_;
    if (entry == missing_.end() || entry->second.state != State::Fetching) return;
    const std::optional<Error> error = !result.ok()             ? result.error()
                                       : result.value().refusal ? result.value().refusal
                                                                : result.value().failure;
    if (error && cache::is_lack_of_room(*error)) {
        last_room_ = budget_.room_to_replicate(replica_.app());
        return set_state(entry, State::NoRoom);
    }
    if (error) problem_ = error->what();
    const bool unreachable =
        !result.ok() && (error->code() == ErrorCode::Offline || error->code() == ErrorCode::AccessDenied);
    const bool superseded = entry->second.version != asked;
    set_state(entry, unreachable || superseded ? State::Queued : State::Failed);
    if (unreachable) return fail(*error);
    if (error || result.value().kind == FetchResult::Kind::Skipped) return;
    const store::CollectionMember member{id, superseded ? entry->second.version : result.value().version,
                                         entry->second.size};
    if (member.version != entry->second.version) list_.correct(member);
    replica_.use([&] {
        if (result.value().kind == FetchResult::Kind::Known && !replica_.repin(id)) set_state(entry, State::NoRoom);
        check(id, member.version != 0 ? std::optional{member} : std::nullopt);
    });
}

void Replicator::fail(const Error& error) {
    problem_ = error.what();
    // Without a session, the next one ends the pause.
    if (!std::exchange(paused_, true) && client_.has_session()) retrier_.start(4 * http::backoff(++failures_));
    if (const auto done = std::exchange(completed_, nullptr)) done(error);
}

CollectionStatus Replicator::status() const {
    if (!list_.is_enabled()) return {};
    const std::uint64_t known = scanned_up_to_ ? std::min(scanned_, list_.size()) : list_.size();
    return {.enabled = true,
            .complete = list_.is_complete() && !scanned_up_to_ && to_check_.empty() && missing_.empty(),
            .fits = count(State::NoRoom) == 0,
            .objects = list_.size(),
            .present = known - std::min<std::uint64_t>(known, missing_.size()),
            .missing_bytes = missing_bytes_};
}

void Replicator::announce() {
    const CollectionStatus now = status();
    if (fields_of(now) == fields_of(announced_)) return;
    announced_ = now;
    announcer_.start(progress_interval);
    watches_.announce(replica_.app(), Event::Kind::Progress);
}

} // namespace objectcache::sync
