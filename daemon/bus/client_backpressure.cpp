#include "bus/client_backpressure.hpp"

#include "base/log.hpp"
#include "protocol/limits.hpp"
#include "wire/names.hpp"

#include <fmt/core.h>

#include <utility>

namespace objectcache::bus {
namespace {

constexpr std::size_t ping_threshold = 8 * base::mib;
constexpr std::size_t max_load_for_calls = 16 * base::mib;
/// For events, and for answers to the calls that were let in.
constexpr std::size_t max_load = 32 * base::mib;
constexpr std::size_t min_held_load = 16 * base::kib;

} // namespace

Error ClientBackpressure::overload_error() {
    return {ErrorCode::TooLarge, "this connection has too many answers that it has not read"};
}

void ClientBackpressure::send_answer(wire::Answer answer) {
    if (answer.load < min_held_load || (held_.empty() && load_ <= max_load)) {
        answer.send();
        add(answer.load);
        return;
    }
    if (held_.empty()) stall_timer_.start(read_timeout);
    held_.push_back(std::move(answer));
}

void ClientBackpressure::send_held() {
    for (; !held_.empty() && load_ <= max_load; held_.pop_front()) {
        held_.front().send();
        add(held_.front().load);
    }
    if (held_.empty()) stall_timer_.stop();
    else stall_timer_.start(read_timeout);
}

void ClientBackpressure::fail_held() {
    base::log(base::Severity::Warning,
              fmt::format("{} has not read its answers; failing {} more of its calls", client_, held_.size()));
    for (const wire::Answer& answer : std::exchange(held_, {})) answer.refuse(overload_error());
}

void ClientBackpressure::reset_load() {
    load_ = load_before_ping_ = 0;
    send_held();
}

void ClientBackpressure::add(std::size_t load) noexcept {
    load_ += load;
    if (ping_ || load_ <= ping_threshold) return;
    load_before_ping_ = load_;
    // An error counts as an answer, so that a bus which forbids the ping stops nobody.
    base::best_effort("ping a client", [&] {
        ping_ = connection_.call({"org.freedesktop.DBus.Peer", "Ping", client_.c_str(), "/"}, {},
                                 std::chrono::hours{24 * 365}, [this](const auto&) { on_ping_reply(); });
    });
}

void ClientBackpressure::on_ping_reply() {
    ping_.cancel();
    load_ -= std::exchange(load_before_ping_, 0);
    add(0);
    for (const std::uint32_t watch : std::exchange(needs_resync_, {}))
        send_event(watch, to_string(Event::Kind::Resync), {}, 0);
    send_held();
}

bool ClientBackpressure::is_over_limit() const {
    return load_ > max_load_for_calls;
}

void ClientBackpressure::send_event(std::uint32_t watch, std::string_view kind, std::string_view id,
                                    Version version) {
    if (load_ > max_load && kind != "revoked") needs_resync_.insert(watch);
    else
        add(connection_.emit(client_, wire::watch_interface, "Event",
                             [&](wire::Writer& out) { out << watch << kind << id << version; }));
}

} // namespace objectcache::bus
