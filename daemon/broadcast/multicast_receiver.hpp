#pragma once

#include "broadcast/multicast_source.hpp"
#include "replacement/response_time.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::broadcast {

/// One app's ear on its server's carousel. It follows the index, takes the buckets that its receptions lack, asks
/// again for what was lost, and ends the receptions that get nowhere. Without receptions it has no timer.
class MulticastReceiver {
public:
    struct Hooks {
        /// Sends a request to the server. If that fails, or is refused, the hook fails the receptions.
        std::function<void(const sync::WantList&)> request;
        /// For each flagged object, once in a cycle, before its buckets.
        std::function<void(const Entry&)> updated;
    };

    MulticastReceiver(system::EventLoop& loop, const system::Clock& clock, Hooks hooks);

    /// Joins the group, if the server sends on a network that the device is on. Malformed terms leave it.
    void tune(const sync::BroadcastTerms& terms);
    /// Leaves the group, fails all receptions, and forgets that it was deaf.
    void leave(const Error& why);
    [[nodiscard]] bool is_tuned() const { return readiness_.has_value(); }
    /// For a while after terms that were of no use, or a request after which nothing was heard.
    [[nodiscard]] bool is_deaf() const { return clock_.uptime() < deaf_until_; }

    /// It is served for as long as the caller keeps it. One that is `announced` is on the air already.
    void add(const std::shared_ptr<MulticastSource>& reception, bool announced);
    /// Null if there is none.
    [[nodiscard]] std::shared_ptr<MulticastSource> find(const std::string& id) const;

    /// The cycle as last heard, for an object of this size, in seconds.
    [[nodiscard]] replacement::Cycle cycle_for(std::uint64_t size) const;

private:
    void join(const sync::BroadcastTerms& terms);
    void fail_all(const Error& why);
    void go_deaf(const Error& why);
    void receive();
    void take_index(const Heading& heading, std::string_view datagram);
    void take_bucket(const Heading& heading, std::string_view datagram);
    void review();
    void ask_for(MulticastSource& reception, sync::WantList& list);
    [[nodiscard]] Duration cycle_time() const;

    system::EventLoop& loop_;
    const system::Clock& clock_;
    Hooks hooks_;
    sync::BroadcastTerms terms_;
    Keys keys_;
    base::Descriptor socket_;
    std::optional<system::Readiness> readiness_;
    system::Timer reviewer_;
    std::map<std::string, std::weak_ptr<MulticastSource>> receptions_;

    // Of the latest cycle whose index was heard.
    std::uint64_t cycle_ = 0;
    std::set<std::uint16_t> parts_heard_;
    std::map<std::uint16_t, Entry> entries_; ///< By their first bucket.
    std::set<std::string> flagged_;
    std::size_t index_parts_ = 1;
    std::size_t next_bucket_ = 0;

    Duration last_heard_{};
    Duration last_progress_{};
    Duration deaf_until_{};
    unsigned deafnesses_ = 0;
};

} // namespace objectcache::broadcast
