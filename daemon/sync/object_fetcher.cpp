#include "sync/object_fetcher.hpp"

#include "sync/in_flight_fetch.hpp"
#include "sync/line_client.hpp"

#include <span>

namespace objectcache::sync {
namespace {

using base::Nothing;

constexpr std::size_t most_calls = 4;
constexpr std::size_t id_bytes_per_call = 256 * base::kib;
/// Within a caller's usual 25 seconds.
constexpr Duration read_timeout = std::chrono::seconds{10};

} // namespace

ObjectFetcher::ObjectFetcher(system::EventLoop& loop, ServerClient& client, Declaration& declaration,
                             Replica& replica, cache::Fills& fills, transfer::Engine& engine,
                             transfer::PartialDownloads& partials, BroadcastClient& broadcast)
    : loop_{loop}, client_{client}, declaration_{declaration}, replica_{replica}, fills_{fills}, engine_{engine},
      partials_{partials}, broadcast_{broadcast}, sender_{loop, [this] { send_queued(); }} {}

ObjectFetcher::~ObjectFetcher() {
    cancellations_.cancel();
    for (const auto& fetch : std::exchange(fetches_, {}))
        for (const auto* waiters : {&fetch.second->waiters, &fetch.second->later})
            for (const Waiter& waiter : *waiters)
                base::best_effort("end a read", [&] { waiter.done(binding_ended()); });
}

base::Handle ObjectFetcher::get(const std::string& id, FetchRequest request, base::Done<FetchResult> done) {
    const std::uint64_t number = ++last_waiter_;
    auto handle = base::Handle::calling(cancellations_.guard(
        [this, id, number] { base::best_effort("cancel a read", [&] { remove_waiter(id, number); }); }));
    add_waiter(id, {number, std::move(request), handle.guard(std::move(done))});
    return handle;
}

base::Handle ObjectFetcher::read(const std::string& id, bool fresh, base::Done<std::optional<cache::Found>> done) {
    return get(id, {FetchPurpose::Reader, fresh}, [id, done = std::move(done)](const Result<FetchResult>& result) {
        done(base::attempt([&] {
            if (result.value().failure) throw Error{*result.value().failure};
            if (result.value().kind == FetchResult::Kind::Absent) throw cache::not_found(id);
            return result.value().found;
        }));
    });
}

base::Handle ObjectFetcher::read_version(const std::string& id, base::Done<Version> done) {
    return get(id, {FetchPurpose::Version, true}, [done = std::move(done)](const Result<FetchResult>& result) {
        if (!result.ok()) done(result.error());
        else if (result.value().failure) done(*result.value().failure);
        else done(result.value().version);
    });
}

void ObjectFetcher::add_waiter(const std::string& id, Waiter waiter) {
    std::unique_ptr<InFlightFetch>& fetch = fetches_[id];
    const bool is_new = !fetch;
    if (is_new) {
        fetch = std::make_unique<InFlightFetch>(id, engine_.throttle());
        fetch->began_for_reader = waiter.request.purpose == FetchPurpose::Reader;
    }
    if (waiter.request.purpose != FetchPurpose::Prefetch) fetch->flow.set_awaited(true);
    const bool late = fetch->fill && (waiter.request.fresh || fetch->overtaken());
    (late ? fetch->later : fetch->waiters).push_back(std::move(waiter));
    if (is_new) queue(*fetch);
    else if (fetch->transfer) fetch->transfer->set_priority(fetch->priority());
}

void ObjectFetcher::remove_waiter(const std::string& id, std::uint64_t number) {
    const auto found = fetches_.find(id);
    if (found == fetches_.end()) return;
    InFlightFetch& fetch = *found->second;
    const auto is_it = [&](const Waiter& waiter) { return waiter.number == number; };
    const auto early = std::span{fetch.waiters}.first(std::min(fetch.early, fetch.waiters.size()));
    fetch.early -= static_cast<std::size_t>(std::count_if(early.begin(), early.end(), is_it));
    if (std::erase_if(fetch.waiters, is_it) + std::erase_if(fetch.later, is_it) == 0) return;
    if (!fetch.waiters.empty() || !fetch.later.empty()) return;
    // A message that has left gets its answer in any case.
    if (std::erase(queued_, id) != 0 || fetch.transfer) finish(id, FetchResult{});
}

void ObjectFetcher::queue(InFlightFetch& fetch) {
    fetch.fill.reset();
    fetch.transfer.reset();
    fetch.transfer_ended.reset();
    fetch.reported.clear();
    fetch.copy = {};
    for (Waiter& waiter : std::exchange(fetch.later, {})) fetch.waiters.push_back(std::move(waiter));
    if (fetch.is_for(FetchPurpose::Cache) || fetch.is_prefetch()) queued_.push_back(fetch.id);
    else queued_.push_front(fetch.id);
    sender_.start({});
}

std::uint64_t ObjectFetcher::received(const std::string& id) const {
    const auto found = fetches_.find(id);
    return found != fetches_.end() && found->second->transfer ? (*found->second->transfer)->received() : 0;
}

void ObjectFetcher::note_report(const ObjectVersion& report) {
    if (const auto fetch = fetches_.find(report.id); fetch != fetches_.end() && fetch->second->fill)
        fetch->second->reported.insert(report.version);
}

bool ObjectFetcher::confirm_later(const std::string& id) {
    const auto fetch = fetches_.find(id);
    if (fetch != fetches_.end()) fetch->second->confirm = true;
    return fetch != fetches_.end();
}

void ObjectFetcher::send_queued() {
    while (!queued_.empty() && calls_.size() < most_calls) {
        std::vector<std::string> ids;
        Holdings held{.stamp = declaration_.stamp(), .broadcast = broadcast_.is_worth_offering()};
        for (std::size_t bytes = 0;
             !queued_.empty() && ids.size() < most_read_items && bytes < id_bytes_per_call;) {
            InFlightFetch& fetch = *fetches_.at(ids.emplace_back(std::move(queued_.front())));
            queued_.pop_front();
            const auto record =
                base::attempt([&] { return replica_.use([&] { return replica_.find(fetch.id); }); });
            fetch.held = record.ok() && record.value() && record.value()->sync_state == store::SyncState::Copy
                             ? record.value()->remote
                             : 0;
            fetch.fill.emplace(fills_, replica_.app().key(), fetch.id, cache::Fills::earliest, nullptr);
            fetch.declaration = held.stamp.declaration;
            fetch.early = fetch.waiters.size();
            held.objects.push_back({fetch.id, fetch.held});
            held.broadcast = held.broadcast && !fetch.direct;
            bytes += fetch.id.size();
        }
        const auto is_in_feed = [&](const std::string& id) { return replica_.is_in_feed(id); };
        if (const auto in_feed = base::attempt([&] { return std::all_of(ids.begin(), ids.end(), is_in_feed); });
            in_feed.ok() && in_feed.value())
            held.stamp = {};
        calls_.add([&](auto done) { return ask(std::move(held), done); },
                   [this, ids](Result<std::optional<std::vector<RemoteObject>>> answers) {
                       take_answers(ids, std::move(answers));
                       sender_.start({});
                   });
    }
}

base::Handle ObjectFetcher::probe(const base::Done<Nothing>& done) {
    return ask({declaration_.stamp()},
               [done](const auto& answers) { done(base::attempt([&] { (void)answers.value(); })); });
}

base::Handle ObjectFetcher::ask(Holdings held, Answers done) {
    if (replica_.sends_changes()) {
        ServerRequest request = ServerRequest::post("read", encode(held));
        request.timeout = read_timeout;
        return client_.send(std::move(request), [this, done = std::move(done)](const ServerResponse& response) {
            done(base::attempt([&]() -> std::optional<std::vector<RemoteObject>> {
                if (response.status == session_required) return std::nullopt;
                auto answer = decode<RemoteObjectList>(response.text());
                Version latest = 0;
                for (const RemoteObject& copy : answer.objects)
                    if (declaration_.progress().owns(copy.version)) latest = std::max(latest, copy.version);
                declaration_.note_version(latest);
                if (answer.terms) broadcast_.follow(*answer.terms);
                return std::move(answer.objects);
            }));
        });
    }

    const store::Registration& owner = replica_.app().registration();
    const auto copies = std::make_shared<std::optional<std::vector<RemoteObject>>>();
    const auto read = [copies, route = base::attempt([&] { return client_.route(); }), url = owner.server.url,
                       app_id = owner.app_id, objects = std::move(held.objects)] {
        *copies = read_by_lines(url, route.value(), app_id, objects);
    };
    base::Handle handle;
    loop_.offload(read, handle.guard([this, copies, done = std::move(done),
                                      began = loop_.clock().uptime()](const Result<Nothing>& outcome) {
        if (outcome.ok()) client_.host()->note_success();
        else client_.host()->note_failure(outcome.error(), loop_.clock().uptime() - began);
        base::giving(copies, done)(outcome);
    }));
    return handle;
}

void ObjectFetcher::take_answers(const std::vector<std::string>& ids,
                                 Result<std::optional<std::vector<RemoteObject>>> answers) {
    for (std::size_t i = 0; i < ids.size(); ++i) {
        advance(ids[i], [&](InFlightFetch& fetch) -> std::optional<FetchResult> {
            if (!answers.value()) {
                queue(fetch);
                return std::nullopt;
            }
            if (answers.value()->size() != ids.size())
                throw Error{ErrorCode::Failed, "the server's answer does not match the question"};
            fetch.copy = std::move((*answers.value())[i]);
            return take_answer(fetch);
        });
    }
}

void ObjectFetcher::advance(const std::string& id,
                            const std::function<std::optional<FetchResult>(InFlightFetch&)>& step) {
    auto result = base::attempt([&] { return step(*fetches_.at(id)); });
    if (!result.ok()) finish(id, result.error());
    else if (result.value()) finish(id, std::move(*result.value()));
}

void ObjectFetcher::finish(const std::string& id, const Result<FetchResult>& result) {
    const auto node = fetches_.extract(id);
    InFlightFetch& fetch = *node.mapped();
    fetch.transfer.reset();
    if (fetch.confirm || !fetch.reported.empty() || fetch.declaration != declaration_.name())
        declaration_.outdated.emit(id);
    for (Waiter& waiter : fetch.later) add_waiter(id, std::move(waiter));
    for (const Waiter& waiter : fetch.waiters) base::best_effort("answer a read", [&] { waiter.done(result); });
}

} // namespace objectcache::sync
