#pragma once

#include "system/event_loop.hpp"
#include "wire/connection.hpp"

#include <deque>
#include <set>

namespace objectcache::bus {

/// What one client has been sent and may not have read.
///
/// dbus-daemon charges a message to its sender until the recipient takes it, and past 127 MiB or 64 descriptors it
/// reads nothing more from that sender. So one frozen client could silence the daemon for all. The answer to a ping
/// shows that all before it has been read.
class ClientBackpressure {
public:
    /// How long an answer waits for a client that reads nothing.
    static constexpr std::chrono::seconds read_timeout{5};
    [[nodiscard]] static Error overload_error();

    ClientBackpressure(wire::Connection& connection, system::EventLoop& loop, std::string client)
        : connection_{connection}, client_{std::move(client)}, stall_timer_{loop, [this] { fail_held(); }} {}

    /// Sends it. Calls that were let in early can end all at once, so a large one waits if too much is unread.
    void send_answer(wire::Answer answer);
    [[nodiscard]] bool holds_answers() const { return !held_.empty(); }
    /// For a client that has shown otherwise that it reads.
    void reset_load();
    [[nodiscard]] bool is_over_limit() const;

    /// Sends a watch's event. If too much is unread, the watch gets `resync` later instead.
    void send_event(std::uint32_t watch, std::string_view kind, std::string_view id, Version version);

private:
    /// `load` is as Writer::load() gives it.
    void add(std::size_t load) noexcept;
    void on_ping_reply();
    void send_held();
    void fail_held();

    wire::Connection& connection_;
    std::string client_;
    std::size_t load_ = 0;
    std::size_t load_before_ping_ = 0;
    std::set<std::uint32_t> needs_resync_;
    std::deque<wire::Answer> held_;
    system::Timer stall_timer_;
    base::Handle ping_; ///< Empty unless a ping is unanswered.
};

} // namespace objectcache::bus
