#pragma once

#include "broadcast/multicast_source.hpp"
#include "replacement/response_time.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::broadcast {

/// Listens to the carousel of one app's server. It follows the index, takes the buckets that its sources lack, asks
/// again for what was lost, and ends the sources that get nowhere. Without sources it has no timer.
class MulticastReceiver {
public:
    struct Hooks {
        /// Sends a request to the server. If that fails, or is refused, the hook fails the sources.
        std::function<void(const sync::WantList&)> request;
        /// For each flagged object, once in a cycle, before its buckets.
        std::function<void(const Entry&)> updated;
    };

    MulticastReceiver(system::EventLoop& loop, Hooks hooks);

    /// Joins the group, if the server sends on a network that the device is on. Malformed terms leave it.
    void follow(const sync::BroadcastTerms& terms);
    /// Leaves the group, fails all sources, and forgets earlier failures.
    void leave(const Error& why);
    [[nodiscard]] bool has_joined() const { return readiness_.has_value(); }
    /// For a while after terms that were of no use, or a request after which nothing was heard.
    [[nodiscard]] bool is_unusable() const { return clock_.uptime() < unusable_until_; }

    /// It is served until it ends. One that is `announced` is on the air already.
    void add(MulticastSource& source, bool announced);
    /// Null if there is none.
    [[nodiscard]] MulticastSource* find(const std::string& id) const;

    /// The cycle as last heard, for an object of this size, in seconds.
    [[nodiscard]] replacement::Cycle cycle_for(std::uint64_t size) const;

private:
    void join(const sync::BroadcastTerms& terms);
    void fail_all(const Error& why);
    void give_up(const Error& why);
    void receive();
    void take_index(const Heading& heading, std::string_view datagram);
    void take_bucket(const Heading& heading, std::string_view datagram);
    void check_sources();
    void ask_for(MulticastSource& source, sync::WantList& list);
    [[nodiscard]] Duration cycle_time() const;

    system::EventLoop& loop_;
    const system::Clock& clock_;
    Hooks hooks_;
    sync::BroadcastTerms terms_;
    Keys keys_;
    base::Descriptor socket_;
    base::Handle memberships_;
    std::optional<system::Readiness> readiness_;
    system::Timer checker_;
    std::map<std::string, MulticastSource*> sources_;

    // Of the latest cycle whose index was heard.
    std::uint64_t cycle_ = 0;
    std::set<std::uint16_t> parts_heard_;
    std::map<std::uint16_t, Entry> entries_; ///< By their first bucket.
    std::set<std::string> flagged_;
    std::size_t index_parts_ = 1;
    std::size_t next_bucket_ = 0;

    Duration last_heard_{};
    Duration last_progress_{};
    Duration unusable_until_{};
    unsigned failures_ = 0;
};

} // namespace objectcache::broadcast
