#include "sync/object_fetcher.hpp"

#include "sync/in_flight_fetch.hpp"
#include "sync/line_client.hpp"

#include <span>

namespace objectcache::sync {
namespace {

using base::Nothing;
using For = Need::For;

constexpr std::size_t most_calls = 4;
constexpr std::ptrdiff_t most_background_downloads = 2;
constexpr std::size_t id_bytes_per_call = 256 * base::kib;
/// Within a caller's usual 25 seconds.
constexpr Duration read_timeout = std::chrono::seconds{10};

} // namespace

ObjectFetcher::ObjectFetcher(SyncSession& link)
    : link_{link}, launcher_{link.loop(), [this] { launch(); }}, parking_{link.loop()} {}

ObjectFetcher::~ObjectFetcher() = default;

void ObjectFetcher::get(const std::string& id, Need need, base::Done<FetchResult> done) {
    std::unique_ptr<InFlightFetch>& flight = flights_[id];
    const bool is_new = !flight;
    if (is_new) {
        (flight = std::make_unique<InFlightFetch>())->id = id;
        flight->began_for_reader = need.purpose == For::Reader;
        flight->lane = std::make_shared<http::Traffic::Lane>(link_.traffic());
    }
    if (need.purpose != For::Ahead) flight->lane->set_awaited(true);
    const bool late = flight->fill && (need.insists || flight->overtaken());
    (late ? flight->later : flight->waiters).push_back({std::move(need), std::move(done)});
    if (is_new) queue(*flight);
    else launcher_.start({});
}

void ObjectFetcher::queue(InFlightFetch& flight) {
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

void ObjectFetcher::withdraw(const std::string& id, const void* owner, Duration patience) {
    const auto found = flights_.find(id);
    if (found == flights_.end()) return;
    InFlightFetch& flight = *found->second;
    const auto is_theirs = [&](const Waiter& waiter) { return waiter.need.owner == owner; };
    const auto early = std::span{flight.waiters}.first(std::min(flight.early, flight.waiters.size()));
    flight.early -= static_cast<std::size_t>(std::count_if(early.begin(), early.end(), is_theirs));
    std::erase_if(flight.waiters, is_theirs);
    std::erase_if(flight.later, is_theirs);
    if (!flight.waiters.empty() || !flight.later.empty()) return;
    // A question that has left gets its answer in any case.
    if (std::erase(unasked_, id) + std::erase(unfetched_, id) == 0 && !flight.download && !flight.reception) return;
    if (flight.download) parking_.leave(id, std::move(flight.download), patience);
    finish(id, FetchResult{});
}

std::uint64_t ObjectFetcher::received(const std::string& id) const {
    const auto found = flights_.find(id);
    if (found == flights_.end()) return 0;
    const InFlightFetch& flight = *found->second;
    if (flight.reception) return flight.reception->spool()->content().size();
    return flight.download ? flight.download->spool().content().size() : 0;
}

void ObjectFetcher::note(const ObjectVersion& report) {
    if (const auto flight = flights_.find(report.id); flight != flights_.end() && flight->second->fill)
        flight->second->reported.insert(report.version);
}

bool ObjectFetcher::confirm_later(const std::string& id) {
    const auto flight = flights_.find(id);
    if (flight != flights_.end()) flight->second->confirm = true;
    return flight != flights_.end();
}

void ObjectFetcher::fail_all(const Error& why) {
    calls_.clear();
    unasked_.clear();
    unfetched_.clear();
    for (const auto& flight : std::exchange(flights_, {}))
        for (const auto* waiters : {&flight.second->waiters, &flight.second->later})
            for (const Waiter& waiter : *waiters) waiter.done(why);
}

void ObjectFetcher::launch() {
    while (!unasked_.empty() && calls_.size() < most_calls) {
        std::vector<std::string> ids;
        Holdings held{.stamp = link_.stamp(), .broadcast = link_.broadcast().is_worth_offering()};
        for (std::size_t bytes = 0;
             !unasked_.empty() && ids.size() < most_read_items && bytes < id_bytes_per_call;) {
            InFlightFetch& flight = *flights_.at(ids.emplace_back(std::move(unasked_.front())));
            unasked_.pop_front();
            const auto record = base::attempt([&] { return link_.use([&] { return link_.find(flight.id); }); });
            flight.held = record.ok() && record.value() && record.value()->sync_state == store::SyncState::Copy
                              ? record.value()->remote
                              : 0;
            flight.fill.emplace(link_.service().fills(), link_.app().key(), flight.id, cache::Fills::earliest,
                                nullptr);
            flight.declaration = held.stamp.declaration;
            flight.early = flight.waiters.size();
            held.objects.push_back({flight.id, flight.held});
            held.broadcast = held.broadcast && !flight.direct;
            bytes += flight.id.size();
        }
        ask(std::move(held),
            [this, ids](Result<std::vector<RemoteObject>> answers) { take_answers(ids, std::move(answers)); });
    }

    for (const std::string& id : std::exchange(unfetched_, {})) {
        const auto running = std::count_if(flights_.begin(), flights_.end(), [](const auto& f) {
            return f.second->download && !f.second->is_ahead();
        });
        const InFlightFetch& next = *flights_.at(id);
        if (running >= most_background_downloads && !next.is_for(For::Reader) && !next.is_ahead()) {
            unfetched_.push_back(id);
            continue;
        }
        advance(id, [&](InFlightFetch& flight) {
            start_download(flight);
            return std::nullopt;
        });
    }
}

void ObjectFetcher::probe(const base::Done<Nothing>& done) {
    ask({link_.stamp()}, [done](const auto& answers) { done(base::attempt([&] { (void)answers.value(); })); });
}

void ObjectFetcher::ask(Holdings held, base::Done<std::vector<RemoteObject>> done) {
    const auto place = calls_.emplace(calls_.end());
    const auto take = [this, place, done = std::move(done)](Result<std::vector<RemoteObject>> answers) {
        calls_.erase(place);
        done(std::move(answers));
        launcher_.start({});
    };
    const store::Registration& owner = link_.app().registration();
    if (owner.server.takes_changes()) {
        ServerRequest question = ServerRequest::post("read", encode(held));
        question.timeout = read_timeout;
        place->emplace(link_.channel(), std::move(question), [this, take](const ServerResponse& reply) {
            take(base::attempt([&] {
                RemoteObjectList answer = decode<RemoteObjectList>(reply.text());
                if (answer.terms) link_.broadcast().tune(*answer.terms);
                return std::move(answer.objects);
            }));
        });
        return;
    }

    const auto copies = std::make_shared<std::vector<RemoteObject>>();
    const auto read = [copies, route = base::attempt([&] { return link_.channel().route(); }),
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

void ObjectFetcher::take_answers(const std::vector<std::string>& ids, Result<std::vector<RemoteObject>> answers) {
    for (std::size_t i = 0; i < ids.size(); ++i) {
        advance(ids[i], [&](InFlightFetch& flight) {
            if (answers.value().size() != ids.size())
                throw Error{ErrorCode::Failed, "the server's answer does not match the question"};
            flight.copy = std::move(answers.value()[i]);
            return weigh(flight);
        });
    }
}

void ObjectFetcher::advance(const std::string& id,
                            const std::function<std::optional<FetchResult>(InFlightFetch&)>& step) {
    auto arrival = base::attempt([&] { return step(*flights_.at(id)); });
    if (!arrival.ok()) finish(id, arrival.error());
    else if (arrival.value()) finish(id, std::move(*arrival.value()));
}

void ObjectFetcher::finish(const std::string& id, const Result<FetchResult>& arrival) {
    const auto node = flights_.extract(id);
    InFlightFetch& flight = *node.mapped();
    flight.download.reset();
    flight.reception.reset();
    if (flight.confirm || !flight.reported.empty() || flight.declaration != link_.declaration())
        link_.listener().confirm(id);
    for (Waiter& waiter : flight.later) get(id, std::move(waiter.need), std::move(waiter.done));
    for (const Waiter& waiter : flight.waiters) base::attempt([&] { waiter.done(arrival); });
}

} // namespace objectcache::sync
