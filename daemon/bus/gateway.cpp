#include "bus/gateway.hpp"

#include "base/log.hpp"
#include "protocol/accounts.hpp"
#include "wire/names.hpp"

#include <fmt/core.h>
#include <poll.h>

#include <algorithm>

namespace objectcache::bus {
namespace {

using namespace std::chrono_literals;

/// Each client is followed by a match of its own, so that other programs' comings and goings wake
/// nobody. The bus limits matches, so past this many one match follows everyone.
constexpr std::size_t max_individual_matches = 200;
/// Calls are read ahead, so that one behind a flood is seen.
constexpr int messages_per_batch = 16;
/// The bus limits only the calls that want an answer.
constexpr std::size_t max_queued_reads = 1024;
constexpr std::size_t max_queued_changes = 4096;

/// Whether the method can do without the eviction index, which a large store loads in slices.
bool runs_while_loading(std::string_view interface, std::string_view method) {
    if (interface == wire::objects_interface || interface == wire::packed_interface)
        return method == "Get" || method == "GetFd" || method == "GetMany" || method == "Stat";
    return interface == wire::warm_reads_interface || (interface == wire::apps_interface && method == "Register");
}

} // namespace

Gateway::Gateway(wire::Connection& connection, system::EventLoop& loop, cache::Apps& apps,
                 cache::ObjectStore& store, store::StoreMonitor& monitor)
    : connection_{connection}, loop_{loop}, apps_{apps}, store_{store}, monitor_{monitor},
      timeout_{loop, [this] { process_batch(); }}, readiness_{loop, connection.wait().fd, POLLIN,
                                                              [this] { process_batch(); }} {
    readiness_.before_waiting([this] { prepare_to_wait(); });
}

void Gateway::serve(std::vector<std::shared_ptr<Skeleton>> skeletons) {
    skeletons_ = std::move(skeletons);
    std::vector<wire::Interface> interfaces;
    for (const auto& skeleton : skeletons_) {
        wire::Interface& interface = interfaces.emplace_back(skeleton->interface());
        for (const Skeleton::Method& method : skeleton->methods()) {
            const Route route{*skeleton, method.handler, runs_while_loading(interface.name, method.name)};
            interface.methods.push_back({method.name, method.in, method.out,
                                         [this, route](const wire::Call& call) { enqueue(call, route); }});
        }
    }
    for (const std::string_view name : wire::all_interfaces)
        if (std::none_of(interfaces.begin(), interfaces.end(), [&](const auto& each) { return each.name == name; }))
            throw Error{ErrorCode::Failed, fmt::format("nothing implements the interface {}", name)};
    connection_.serve(interfaces);
}

void Gateway::prepare_to_wait() {
    // A lost bus counts as work that is due, so that process_batch() reports it.
    const auto wait = base::attempt([&] { return connection_.wait(); });
    if (wait.ok()) readiness_.set_events(wait.value().events);
    int timeout_ms = wait.ok() ? wait.value().timeout_ms : 0;
    if (const auto delay = scheduler_.delay()) {
        const auto delay_ms = static_cast<int>(std::chrono::ceil<Duration>(*delay).count());
        timeout_ms = timeout_ms < 0 ? delay_ms : std::min(timeout_ms, delay_ms);
    }
    // Starting it again would send it to the back, for as long as other timers keep coming due.
    if (std::exchange(due_now_, timeout_ms == 0) && due_now_ && timeout_.running()) return;
    if (timeout_ms >= 0) timeout_.start(Duration{timeout_ms});
    else timeout_.stop();
}

bool Gateway::process_batch() {
    int count = 0;
    const auto received = base::attempt([&] {
        while (count < messages_per_batch && !scheduler_.is_full() && connection_.process()) ++count;
    });
    if (!received.ok()) {
        base::log(base::Severity::Error, received.error().what());
        loop_.stop(bus_lost);
        return false;
    }
    if (const auto alarm = scheduler_.is_empty() ? std::nullopt : monitor_.reason_to_reopen()) {
        base::log(base::Severity::Error, *alarm + "; opening the store afresh");
        loop_.stop(store_lost);
        return false;
    }
    const bool ran = scheduler_.run_next();
    forget_departed();
    return ran || count != 0;
}

void Gateway::drain() {
    while (process_batch()) {
    }
}

bool Gateway::busy() const {
    return !scheduler_.is_empty() || std::any_of(peers_.begin(), peers_.end(), [](const auto& peer) {
        return peer.second.backpressure->holds_answers();
    });
}

// A client that has left stays known until its queued calls have run.
void Gateway::forget_departed() {
    for (const std::string& name : std::exchange(departed_, {})) {
        const auto peer = peers_.find(name);
        if (peer == peers_.end()) continue;
        if (peer->second.calls.size() != 0) {
            departed_.push_back(name);
            continue;
        }
        peers_.erase(peer);
        client_gone.emit(name);
        if (!peers_.empty()) continue;
        all_departures_.cancel();
        last_client_gone.emit();
    }
}

Gateway::Peer& Gateway::identify(const wire::Call& call) {
    if (const auto known = peers_.find(call.sender()); known != peers_.end()) return known->second;

    const auto note = [this](std::string_view name, std::string_view owner) {
        if (owner.empty() && peers_.contains(name)) departed_.emplace_back(name);
    };
    const std::string name{call.sender()};
    base::Handle departure;
    if (peers_.size() < max_individual_matches) departure = connection_.follow_owner(name, note);
    else if (!all_departures_) all_departures_ = connection_.follow_owner("", note);
    // After the match is in place: this fails for a client that has left, so none leaves unseen.
    const cache::Client client{name, call.sender_uid()};
    return peers_
        .emplace(name,
                 Peer{client, std::move(departure), std::make_shared<ClientBackpressure>(connection_, loop_, name)})
        .first->second;
}

struct Gateway::QueuedCall {
    wire::Call call;
    Peer& peer;
    const Route& route;
    bool arrived_alone;
    std::size_t dropped_before;
    CallScheduler::Clock::time_point arrived = CallScheduler::Clock::now();
};

void Gateway::enqueue(wire::Call call, const Route& route) {
    Peer& peer = identify(call);
    if (!call.wants_answer()) {
        if (route.runs_while_loading && peer.calls.size() >= max_queued_reads) return;
        if (peer.calls.size() >= max_queued_changes && scheduler_.is_contended()) {
            ++peer.dropped;
            return;
        }
    }
    const std::size_t dropped = call.wants_answer() ? std::exchange(peer.dropped, 0) : 0;
    const std::size_t bytes = scheduler_.is_empty() ? 0 : call.body().measure();
    call.deliver = [backpressure = peer.backpressure](wire::Answer answer) {
        backpressure->send_answer(std::move(answer));
    };
    const auto queued =
        std::make_shared<QueuedCall>(QueuedCall{std::move(call), peer, route, peer.awaiting_answer == 0, dropped});
    scheduler_.add(peer.calls,
                   {[this, queued] { run(*queued); }, [this, queued] { return delay_of(*queued); }, bytes});
    if (queued->call.wants_answer()) ++peer.awaiting_answer;
}

// A client that blocks on each call answers no ping. It shows that it reads by making no further call meanwhile.
CallScheduler::Delay Gateway::delay_of(const QueuedCall& queued) const {
    if (!queued.route.runs_while_loading && store_.is_loading()) return std::nullopt;
    if (!queued.call.wants_answer() || !queued.peer.backpressure->is_over_limit() || scheduler_.is_full())
        return 0ms;
    return queued.arrived +
           (queued.arrived_alone && queued.peer.awaiting_answer == 1 ? 10ms
                                                                     : Duration{ClientBackpressure::read_timeout}) -
           CallScheduler::Clock::now();
}

void Gateway::run(const QueuedCall& queued) {
    Peer& peer = queued.peer;
    const auto outcome = base::attempt([&] {
        if (queued.call.wants_answer() && (--peer.awaiting_answer, peer.backpressure->is_over_limit())) {
            if (queued.arrived_alone && peer.awaiting_answer == 0) peer.backpressure->reset_load();
            else if (CallScheduler::Clock::now() - queued.arrived >= ClientBackpressure::read_timeout)
                throw ClientBackpressure::overload_error();
        }
        if (queued.dropped_before != 0)
            throw Error{ErrorCode::TooLarge,
                        fmt::format("{} earlier calls that wanted no answer were dropped, since {} were waiting",
                                    queued.dropped_before, max_queued_changes)};
        store_.note_activity();
        Incoming incoming{queued.call, peer.client, queued.call.body(), peer.backpressure, store_};
        dispatch(queued.route, incoming);
    });
    if (!outcome.ok()) queued.call.fail(outcome.error());
}

void Gateway::dispatch(const Route& route, Incoming& incoming) {
    const auto* handler = std::get_if<Skeleton::AppHandler>(&route.handler);
    if (handler == nullptr) return (route.skeleton.*std::get<Skeleton::OpenHandler>(route.handler))(incoming);
    const std::string_view token = incoming.in.text();
    const std::size_t separator = token.find(protocol::account_separator);
    cache::App& app = apps_.authenticate(incoming.client, token.substr(0, separator));
    if (separator != std::string_view::npos) {
        incoming.account = token.substr(separator + 1);
        app.account_sessions.enter(incoming.client.name, incoming.account);
    }
    (route.skeleton.**handler)(incoming, app);
}

} // namespace objectcache::bus
