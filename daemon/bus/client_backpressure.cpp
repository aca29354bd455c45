#include "bus/client_backpressure.hpp"

#include "base/log.hpp"
#include "protocol/limits.hpp"
#include "wire/names.hpp"

#include <fmt/core.h>

#include <utility>

namespace objectcache::bus {
namespace {

constexpr std::size_t ping_load = 8 * base::mib;
constexpr std::size_t most_for_answers = 16 * base::mib;
/// For events, and for answers to the calls that were let in.
constexpr std::size_t most_in_all = 32 * base::mib;
constexpr std::size_t smallest_held = 16 * base::kib;

} // namespace

Error ClientBackpressure::refusal() {
    return {ErrorCode::TooLarge, "this connection has too many answers that it has not read"};
}

void ClientBackpressure::send_answer(wire::Answer answer) {
    if (answer.load < smallest_held || (held_.empty() && load_ <= most_in_all)) {
        answer.send();
        add(answer.load);
        return;
    }
    if (held_.empty()) stalled_.start(patience);
    held_.push_back(std::move(answer));
}

void ClientBackpressure::send_held() {
    for (; !held_.empty() && load_ <= most_in_all; held_.pop_front()) {
        held_.front().send();
        add(held_.front().load);
    }
    if (held_.empty()) stalled_.stop();
    else stalled_.start(patience);
}

void ClientBackpressure::give_up() {
    base::log(base::Severity::Warning,
              fmt::format("{} has not read its answers; failing {} more of its calls", client_, held_.size()));
    for (const wire::Answer& answer : std::exchange(held_, {})) answer.refuse(refusal());
}

void ClientBackpressure::forgive() {
    load_ = pinged_ = 0;
    send_held();
}

void ClientBackpressure::add(std::size_t load) noexcept {
    load_ += load;
    if (is_pinging_ || load_ <= ping_load) return;
    pinged_ = load_;
    // An error counts as an answer, so that a bus which forbids the ping stops nobody.
    const auto sent = base::attempt([&] {
        last_ping_ =
            std::exchange(ping_, connection_.call({"org.freedesktop.DBus.Peer", "Ping", client_.c_str(), "/"}, {},
                                                  std::chrono::hours{24 * 365}, [this](const auto&) { settle(); }));
    });
    is_pinging_ = sent.ok();
}

void ClientBackpressure::settle() {
    is_pinging_ = false;
    load_ -= std::exchange(pinged_, 0);
    add(0);
    for (const std::uint32_t watch : std::exchange(behind_, {}))
        send_event(watch, to_string(Event::Kind::Resync), {}, 0);
    send_held();
}

bool ClientBackpressure::bars_answers() const {
    return load_ > most_for_answers;
}

void ClientBackpressure::send_event(std::uint32_t watch, std::string_view kind, std::string_view id,
                                    Version version) {
    if (load_ > most_in_all && kind != "revoked") behind_.insert(watch);
    else
        add(connection_.emit(client_, wire::watch_interface, "Event",
                             [&](wire::Writer& out) { out << watch << kind << id << version; }));
}

} // namespace objectcache::bus
