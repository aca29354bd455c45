#include "bus/unread.hpp"

#include "protocol/limits.hpp"
#include "wire/names.hpp"

#include <utility>

namespace objectcache::bus {
namespace {

constexpr std::size_t ping_load = 8 * protocol::mib;
constexpr std::size_t most_for_answers = 16 * protocol::mib;
constexpr std::size_t most_for_events = 32 * protocol::mib;

} // namespace

void Unread::add(std::size_t load) noexcept {
    load_ += load;
    if (is_pinging_ || load_ <= ping_load) return;
    pinged_ = load_;
    // An error counts as an answer, so that a bus which forbids the ping stops nobody.
    const auto sent = protocol::attempt([&] {
        last_ping_ =
            std::exchange(ping_, connection_.call({"org.freedesktop.DBus.Peer", "Ping", client_.c_str(), "/"}, {},
                                                  std::chrono::hours{24 * 365}, [this](const auto&) { settle(); }));
    });
    is_pinging_ = sent.ok();
}

void Unread::settle() {
    is_pinging_ = false;
    load_ -= std::exchange(pinged_, 0);
    add(0);
    for (const std::uint32_t watch : std::exchange(behind_, {}))
        send_event(watch, to_string(Event::Kind::Resync), {}, 0);
}

bool Unread::bars_answers() const {
    return load_ > most_for_answers;
}

void Unread::send_event(std::uint32_t watch, std::string_view kind, std::string_view id, Version version) {
    if (load_ > most_for_events && kind != "revoked") behind_.insert(watch);
    else
        add(connection_.emit(client_, wire::watch_interface, "Event",
                             [&](wire::Writer& out) { out << watch << kind << id << version; }));
}

} // namespace objectcache::bus
