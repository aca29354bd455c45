#include "sync/receiver.hpp"

#include "protocol/put.hpp"
#include "sync/line_client.hpp"
#include "sync/link.hpp"
#include "sync/settlements.hpp"

#include <fmt/core.h>

#include <span>

namespace objectcache::sync {
namespace {

using protocol::Nothing;
using store::Tie;
using For = Need::For;

constexpr std::size_t most_calls = 4;
constexpr std::ptrdiff_t most_background_downloads = 2;
constexpr std::size_t id_bytes_per_call = 256 * protocol::kib;
constexpr int most_tries = 3;
/// Within a caller's usual 25 seconds.
constexpr Duration read_timeout = std::chrono::seconds{10};

void check_copy(const std::string& id, const Copy& copy) {
    const auto wellformed =
        protocol::attempt([&] { protocol::check_put(id, {.type = copy.type, .tags = copy.tags}); });
    if (copy.status == 200 && copy.version != 0 && wellformed.ok()) return;
    throw Error{copy.status / 100 == 5 ? ErrorCode::Offline : ErrorCode::Failed,
                fmt::format("the server cannot give {}: status {}: {}", protocol::quote(id), copy.status,
                            wellformed.ok() ? protocol::printable(copy.message.substr(0, 500))
                                            : wellformed.error().what())};
}

} // namespace

struct Receiver::Waiter {
    Need need;
    protocol::Done<Arrival> done;
};

struct Receiver::Flight {
    std::string id;
    std::vector<Waiter> waiters{};
    std::size_t early = 0;       ///< How many of them were there when the question left.
    std::vector<Waiter> later{}; ///< These need a question of their own.
    int tries = 0;
    bool confirm = false;
    bool began_for_reader = false;
    bool direct = false; ///< The carousel has failed it.
    std::chrono::steady_clock::time_point began = std::chrono::steady_clock::now();
    std::shared_ptr<http::Traffic::Lane> lane{};

    // Of the question that is under way.
    std::optional<cache::Fill> fill{};
    std::string declaration{};
    Version held = 0;
    std::set<Version> reported{};
    Copy copy{};
    std::shared_ptr<broadcast::Reception> reception{};
    std::unique_ptr<Download> download{};

    [[nodiscard]] bool is_for(For purpose) const {
        return std::any_of(waiters.begin(), waiters.end(),
                           [&](const Waiter& w) { return w.need.purpose == purpose; });
    }
    [[nodiscard]] bool is_ahead() const {
        const auto ahead = [](const Waiter& w) { return w.need.purpose == For::Ahead; };
        return std::all_of(waiters.begin(), waiters.end(), ahead) && std::all_of(later.begin(), later.end(), ahead);
    }
    [[nodiscard]] bool overtaken() const {
        return !fill->may_store(copy.tags) || reported.size() > reported.count(copy.version);
    }
    [[nodiscard]] cache::Put put() const {
        return {.id = id,
                .options = {.type = copy.type, .tags = copy.tags},
                .remote = copy.version,
                .ahead = is_ahead()};
    }
    /// Whether anyone wants the bytes. They are taken from that one's allowance.
    [[nodiscard]] bool claim() const {
        return std::any_of(waiters.begin(), waiters.end(), [&](const Waiter& waiter) {
            const auto& allowance = waiter.need.allowance;
            if (waiter.need.purpose == For::Version || (allowance && *allowance < copy.size)) return false;
            if (allowance) *allowance -= copy.size;
            return true;
        });
    }
};

Receiver::Receiver(Link& link) : link_{link}, launcher_{link.loop(), [this] { launch(); }}, parking_{link.loop()} {}

Receiver::~Receiver() = default;

void Receiver::get(const std::string& id, Need need, protocol::Done<Arrival> done) {
    std::unique_ptr<Flight>& flight = flights_[id];
    const bool is_new = !flight;
    if (is_new) {
        (flight = std::make_unique<Flight>())->id = id;
        flight->began_for_reader = need.purpose == For::Reader;
        flight->lane = std::make_shared<http::Traffic::Lane>(link_.traffic());
    }
    if (need.purpose != For::Ahead) flight->lane->set_awaited(true);
    const bool late = flight->fill && (need.insists || flight->overtaken());
    (late ? flight->later : flight->waiters).push_back({std::move(need), std::move(done)});
    if (is_new) queue(*flight);
    else launcher_.start({});
}

void Receiver::queue(Flight& flight) {
    flight.fill.reset();
    flight.reception.reset();
    flight.download.reset();
    flight.reported.clear();
    flight.copy = {};
    for (Waiter& waiter : std::exchange(flight.later, {})) flight.waiters.push_back(std::move(waiter));
    if (flight.is_for(For::Cache) || flight.is_ahead()) unasked_.push_back(flight.id);
    else unasked_.push_front(flight.id);
    launcher_.start({});
}

void Receiver::withdraw(const std::string& id, const void* owner, Duration patience) {
    const auto found = flights_.find(id);
    if (found == flights_.end()) return;
    Flight& flight = *found->second;
    const auto is_theirs = [&](const Waiter& waiter) { return waiter.need.owner == owner; };
    const auto early = std::span{flight.waiters}.first(std::min(flight.early, flight.waiters.size()));
    flight.early -= static_cast<std::size_t>(std::count_if(early.begin(), early.end(), is_theirs));
    std::erase_if(flight.waiters, is_theirs);
    std::erase_if(flight.later, is_theirs);
    if (!flight.waiters.empty() || !flight.later.empty()) return;
    // A question that has left gets its answer in any case.
    if (std::erase(unasked_, id) + std::erase(unfetched_, id) == 0 && !flight.download && !flight.reception) return;
    if (flight.download) parking_.leave(id, std::move(flight.download), patience);
    finish(id, Arrival{});
}

std::uint64_t Receiver::received(const std::string& id) const {
    const auto found = flights_.find(id);
    if (found == flights_.end()) return 0;
    const Flight& flight = *found->second;
    if (flight.reception) return flight.reception->spool()->content().size();
    return flight.download ? flight.download->spool().content().size() : 0;
}

void Receiver::note(const Mention& report) {
    if (const auto flight = flights_.find(report.id); flight != flights_.end() && flight->second->fill)
        flight->second->reported.insert(report.version);
}

bool Receiver::confirm_later(const std::string& id) {
    const auto flight = flights_.find(id);
    if (flight != flights_.end()) flight->second->confirm = true;
    return flight != flights_.end();
}

void Receiver::fail_all(const Error& why) {
    calls_.clear();
    unasked_.clear();
    unfetched_.clear();
    for (const auto& flight : std::exchange(flights_, {}))
        for (const auto* waiters : {&flight.second->waiters, &flight.second->later})
            for (const Waiter& waiter : *waiters) waiter.done(why);
}

void Receiver::launch() {
    while (!unasked_.empty() && calls_.size() < most_calls) {
        std::vector<std::string> ids;
        Holdings held{.stamp = link_.stamp(), .broadcast = link_.airing().is_worth_offering()};
        for (std::size_t bytes = 0;
             !unasked_.empty() && ids.size() < most_read_items && bytes < id_bytes_per_call;) {
            Flight& flight = *flights_.at(ids.emplace_back(std::move(unasked_.front())));
            unasked_.pop_front();
            const auto record = protocol::attempt([&] { return link_.use([&] { return link_.find(flight.id); }); });
            flight.held =
                record.ok() && record.value() && record.value()->tie == Tie::Copy ? record.value()->remote : 0;
            flight.fill.emplace(link_.service().fills(), link_.app().key(), flight.id, cache::Fills::earliest,
                                nullptr);
            flight.declaration = held.stamp.declaration;
            flight.early = flight.waiters.size();
            held.objects.push_back({flight.id, flight.held});
            held.broadcast = held.broadcast && !flight.direct;
            bytes += flight.id.size();
        }
        ask(std::move(held),
            [this, ids](Result<std::vector<Copy>> answers) { take_answers(ids, std::move(answers)); });
    }

    for (const std::string& id : std::exchange(unfetched_, {})) {
        const auto running = std::count_if(flights_.begin(), flights_.end(), [](const auto& f) {
            return f.second->download && !f.second->is_ahead();
        });
        const Flight& next = *flights_.at(id);
        if (running >= most_background_downloads && !next.is_for(For::Reader) && !next.is_ahead()) {
            unfetched_.push_back(id);
            continue;
        }
        advance(id, [&](Flight& flight) {
            start_download(flight);
            return std::nullopt;
        });
    }
}

void Receiver::probe(const protocol::Done<Nothing>& done) {
    ask({link_.stamp()}, [done](const auto& answers) { done(protocol::attempt([&] { (void)answers.value(); })); });
}

void Receiver::ask(Holdings held, protocol::Done<std::vector<Copy>> done) {
    const auto place = calls_.emplace(calls_.end());
    const auto take = [this, place, done = std::move(done)](Result<std::vector<Copy>> answers) {
        calls_.erase(place);
        done(std::move(answers));
        launcher_.start({});
    };
    const store::Registration& owner = link_.app().registration();
    if (owner.server.takes_changes()) {
        Question question = Question::post("read", encode(held));
        question.timeout = read_timeout;
        place->emplace(link_.channel(), std::move(question), [this, take](const Reply& reply) {
            take(protocol::attempt([&] {
                CopyList answer = decode<CopyList>(reply.text());
                if (answer.terms) link_.airing().tune(*answer.terms);
                return std::move(answer.objects);
            }));
        });
        return;
    }

    const auto copies = std::make_shared<std::vector<Copy>>();
    const auto read = [copies, route = protocol::attempt([&] { return link_.channel().route(); }),
                       url = owner.server.url, app_id = owner.app_id, objects = std::move(held.objects)] {
        *copies = read_by_lines(url, route.value(), app_id, objects);
    };
    link_.loop().offload(read,
                         link_.guarded([this, take, copies, began = link_.now()](const Result<Nothing>& outcome) {
                             link_.channel().note(began, outcome.ok() ? nullptr : &outcome.error());
                             if (outcome.ok()) take(std::move(*copies));
                             else take(outcome.error());
                         }));
}

void Receiver::take_answers(const std::vector<std::string>& ids, Result<std::vector<Copy>> answers) {
    for (std::size_t i = 0; i < ids.size(); ++i) {
        advance(ids[i], [&](Flight& flight) {
            if (answers.value().size() != ids.size())
                throw Error{ErrorCode::Failed, "the server's answer does not match the question"};
            flight.copy = std::move(answers.value()[i]);
            return weigh(flight);
        });
    }
}

void Receiver::advance(const std::string& id, const std::function<std::optional<Arrival>(Flight&)>& step) {
    auto arrival = protocol::attempt([&] { return step(*flights_.at(id)); });
    if (!arrival.ok()) finish(id, arrival.error());
    else if (arrival.value()) finish(id, std::move(*arrival.value()));
}

std::optional<Arrival> Receiver::weigh(Flight& flight) {
    Copy& copy = flight.copy;
    if (copy.status == 0 && !link_.app().registration().server.takes_changes()) {
        queue(flight);
        return std::nullopt;
    }
    if (copy.status == 404) copy = {.status = 404};
    else if (copy.status == 304 && flight.held != 0) copy.version = flight.held;
    else if (const auto checked = protocol::attempt([&] { check_copy(flight.id, copy); }); !checked.ok())
        return Arrival{.kind = Arrival::Kind::Skipped, .failure = checked.error()};
    // The server still lists the old version.
    flight.confirm = flight.confirm || (flight.held != 0 && flight.held != copy.version);

    link_.app().admissions.note_version(flight.id, link_.app().rules().options_for(flight.id), copy.version);
    const bool unsent = link_.outbox().find(link_.app().key(), flight.id).has_value();
    if (unsent && !flight.is_for(For::Conflict)) return Arrival{Arrival::Kind::Known, copy.version};
    if (copy.status != 200) return land(flight);
    const bool attached = copy.body.empty() && !copy.broadcast;
    if (!flight.claim() && !(flight.waiters.empty() && attached)) {
        drop_outdated(flight);
        return Arrival{Arrival::Kind::Skipped, copy.version};
    }
    if (attached) return land(flight);
    drop_outdated(flight);
    if (copy.broadcast) start_reception(flight);
    else unfetched_.push_back(flight.id);
    return std::nullopt;
}

void Receiver::start_reception(Flight& flight) {
    if (flight.direct) throw Error{ErrorCode::Failed, "the server insists on its broadcast"};
    flight.reception = link_.airing().receive(flight.put(), flight.copy.size);
    // The reception may outlive the flight, in the hands of the update that began it.
    flight.reception->when_ended(
        link_.guarded([this, id = flight.id, reception = flight.reception.get()](const Result<Nothing>& outcome) {
            const auto found = flights_.find(id);
            if (found == flights_.end() || found->second->reception.get() != reception) return;
            advance(id, [&](Flight& landing) { return end_reception(landing, outcome); });
        }));
}

std::optional<Arrival> Receiver::end_reception(Flight& flight, const Result<Nothing>& outcome) {
    const auto spool = std::exchange(flight.reception, nullptr)->spool();
    if (outcome.ok()) {
        if (flight.copy.size <= store::largest_in_database) flight.copy.data = spool->content().tail;
        else flight.download = std::make_unique<Download>(link_, flight.copy, spool);
        return land(flight);
    }
    const bool changed = outcome.error().code() == ErrorCode::Conflict;
    if (!changed && outcome.error().code() != ErrorCode::Offline) throw Error{outcome.error()};
    flight.direct = !changed || ++flight.tries >= most_tries;
    // What has come so far waits for the download.
    if (!changed && spool->content().file)
        parking_.leave(flight.id, std::make_unique<Download>(link_, flight.copy, spool), broken_lifetime);
    queue(flight);
    return std::nullopt;
}

void Receiver::note_figures(const Flight& flight) {
    if (flight.is_ahead()) return; // It has yielded to others, so its time says nothing.
    link_.app().admissions.note_fetch(
        flight.id, link_.app().rules().options_for(flight.id),
        {std::chrono::duration<double>{std::chrono::steady_clock::now() - flight.began}.count(),
         flight.began_for_reader,
         flight.copy.broadcast ? std::optional{link_.airing().cycle_for(flight.copy.size)} : std::nullopt});
}

void Receiver::drop_outdated(Flight& flight) {
    link_.use([&] {
        const auto record = link_.find(flight.id);
        if (record && record->tie != Tie::Unsent && record->remote != 0 && record->remote != flight.copy.version &&
            !flight.overtaken())
            link_.service().changes().outdate(*record, flight.copy.version == 0);
    });
}

void Receiver::start_download(Flight& flight) {
    flight.download = parking_.take(flight.id, flight.copy.body);
    if (!flight.download) flight.download = std::make_unique<Download>(link_, flight.put(), flight.copy);
    flight.download->start(flight.is_ahead() ? flight.lane : nullptr,
                           [this, id = flight.id](const Result<Nothing>& outcome) {
                               advance(id, [&](Flight& landing) {
                                   if (!outcome.ok() && outcome.error().code() == ErrorCode::Offline)
                                       parking_.leave(id, std::move(landing.download),
                                                      landing.is_ahead() ? paused_lifetime : broken_lifetime);
                                   (void)outcome.value();
                                   return land(landing);
                               });
                               launcher_.start({});
                           });
}

std::optional<Arrival> Receiver::land(Flight& flight) {
    const Copy& copy = flight.copy;
    cache::Service& service = link_.service();
    if (const auto unsent = link_.outbox().find(link_.app().key(), flight.id)) {
        if (flight.is_for(For::Conflict) && copy.status != 304) {
            const auto body = flight.download ? flight.download->spool().body() : cache::Writes::Body{copy.data};
            link_.use([&] { overrule(service, link_.app(), *unsent, copy, body); });
        }
        return Arrival{Arrival::Kind::Known, copy.version};
    }

    const auto record = link_.use([&] { return link_.find(flight.id); });
    // What the app has put meanwhile is newer than any answer to this question.
    if (record && record->remote == 0 && flight.fill->replaced()) {
        flight.confirm = true;
        return Arrival{Arrival::Kind::Known, copy.version};
    }
    const bool evicted =
        copy.status == 304 && !(record && record->tie == Tie::Copy && record->remote == copy.version);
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
        if (flight.fill->replaced()) return Arrival{Arrival::Kind::Known, copy.version};
    }

    if (copy.status == 200) return store(flight);
    if (copy.status == 404) {
        drop_outdated(flight);
        if (!flight.overtaken()) link_.service().changes().note_version(link_.app(), flight.id, 0);
        return Arrival{};
    }
    if (record->expires) {
        link_.use([&] {
            store::Record renewed = *record;
            renewed.written = service.shelf().now();
            if (link_.find(flight.id)) service.writes().revise(link_.app(), *record, renewed);
        });
    }
    return Arrival{Arrival::Kind::Known, copy.version};
}

Arrival Receiver::store(Flight& flight) {
    cache::Service& service = link_.service();
    const cache::Put put = flight.put();
    note_figures(flight);
    const auto stored = protocol::attempt([&] {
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
    if (kept) return {Arrival::Kind::Stored, flight.copy.version};

    Arrival arrival{Arrival::Kind::Skipped, flight.copy.version};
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

void Receiver::finish(const std::string& id, const Result<Arrival>& arrival) {
    const auto node = flights_.extract(id);
    Flight& flight = *node.mapped();
    flight.download.reset();
    flight.reception.reset();
    if (flight.confirm || !flight.reported.empty() || flight.declaration != link_.declaration())
        link_.listener().confirm(id);
    for (Waiter& waiter : flight.later) get(id, std::move(waiter.need), std::move(waiter.done));
    for (const Waiter& waiter : flight.waiters) protocol::attempt([&] { waiter.done(arrival); });
}

} // namespace objectcache::sync
