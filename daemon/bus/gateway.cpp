#include "bus/gateway.hpp"

#include "system/log.hpp"

#include <poll.h>

#include <climits>

namespace objectcache::bus {
namespace {

/// Each client is followed by a match of its own, so that other programs' comings and goings wake
/// nobody. The bus limits matches, so past this many one match follows everyone.
constexpr std::size_t most_followed_singly = 200;

} // namespace

Gateway::Gateway(wire::Connection& connection, system::EventLoop& loop, cache::Service& service)
    : connection_{connection}, loop_{loop}, service_{service}, timeout_{loop, [this] { process(1); }},
      readiness_{loop, connection.wait().fd, POLLIN, [this] { process(1); }} {
    readiness_.before_waiting([this] { prepare(); });
}

void Gateway::prepare() {
    const auto wait = protocol::attempt([&] { return connection_.wait(); });
    if (wait.ok()) readiness_.set_events(wait.value().events);
    const int timeout_ms = wait.ok() ? wait.value().timeout_ms : 0;
    // Starting it again would send it to the back, for as long as other timers keep coming due.
    if (std::exchange(due_now_, timeout_ms == 0) && due_now_ && timeout_.running()) return;
    if (timeout_ms >= 0) timeout_.start(Duration{timeout_ms});
    else timeout_.stop();
}

void Gateway::process(int limit) {
    const auto outcome = protocol::attempt([&] {
        while (limit-- > 0 && connection_.process()) {
        }
    });
    forget_departed();
    if (outcome.ok()) return;
    system::log(system::Severity::Error, outcome.error().what());
    loop_.stop(1);
}

void Gateway::drain() {
    process(INT_MAX);
}

// Not in the match's own callback, since this ends the match.
void Gateway::forget_departed() {
    for (const std::string& name : std::exchange(departed_, {})) {
        if (peers_.erase(name) == 0) continue;
        service_.forget(name);
        if (!peers_.empty()) continue;
        all_departures_.reset();
        if (last_gone_) last_gone_();
    }
}

const cache::Client& Gateway::identify(const wire::Call& call) {
    if (const auto known = peers_.find(call.sender()); known != peers_.end()) return known->second.client;

    const auto note = [this](std::string_view name, std::string_view owner) {
        if (owner.empty() && peers_.contains(name)) departed_.emplace_back(name);
    };
    const std::string name{call.sender()};
    wire::Connection::Hold departure;
    if (peers_.size() < most_followed_singly) departure = connection_.follow_owner(name, note);
    else if (!all_departures_) all_departures_ = connection_.follow_owner("", note);
    // After the match is in place: this fails for a client that has left, so none leaves unseen.
    const cache::Client client{name, call.sender_uid()};
    return peers_.emplace(name, Peer{client, std::move(departure)}).first->second.client;
}

wire::Method Gateway::open_method(const char* name, Arguments in, Arguments out,
                                  std::function<void(Incoming&)> handle) {
    in.push_back({"a{sv}", "options"});
    return {name, std::move(in), std::move(out), [this, handle = std::move(handle)](const wire::Call& call) {
                service_.upkeep().note_activity();
                Incoming incoming{call, identify(call), call.body()};
                handle(incoming);
            }};
}

wire::Method Gateway::method(const char* name, Arguments in, Arguments out,
                             std::function<void(cache::Service&, Incoming&, cache::App&)> handle) {
    in.insert(in.begin(), {"s", "token"});
    return open_method(name, std::move(in), std::move(out), [this, handle = std::move(handle)](Incoming& incoming) {
        handle(service_, incoming, service_.apps().authenticate(incoming.client, incoming.in.text()));
    });
}

} // namespace objectcache::bus
