#pragma once

#include "broadcast/multicast_receiver.hpp"
#include "sync/server_client.hpp"
#include "transfer/engine.hpp"

namespace objectcache::sync {

/// Lets a download arrive by multicast. The carousel only carries bytes: what is current is still learnt from the
/// server's answers and reports, so nothing depends on an index being heard.
class BroadcastClient {
public:
    BroadcastClient(system::EventLoop& loop, cache::App& app, ServerClient& client, transfer::Engine& engine,
                    transfer::SpoolFactory spools);

    /// Whether to let the server answer a read with "it will be broadcast".
    [[nodiscard]] bool is_worth_offering() const { return !receiver_.is_unusable() && is_allowed(); }
    /// Empty terms mean that the server has no carousel.
    void follow(const BroadcastTerms& terms);
    void leave() { receiver_.leave({ErrorCode::Offline, "the network has changed"}); }
    /// The server has reported a version, so any other will not be sent.
    void note_report(const ObjectVersion& report);
    [[nodiscard]] replacement::Cycle cycle_for(std::uint64_t size) const { return receiver_.cycle_for(size); }

    /// Throws TooLarge or NoSpace. `on_progress` may only arrange to look later.
    transfer::Subscription receive(const cache::Put& put, std::uint64_t size, transfer::Priority priority,
                                   system::Action on_progress);
    /// Takes the buckets of an update that is on the air, for a receive() that is to follow. Empty if that
    /// version, or a later one, is being received already.
    base::Handle receive_early(const broadcast::Entry& update);

    /// For each object that the index flags as updated, once in a cycle, before its buckets.
    base::Signal<const broadcast::Entry&> updated;

private:
    [[nodiscard]] bool is_allowed() const;
    transfer::Subscription start(const cache::Put& put, std::uint64_t size, bool announced,
                                 transfer::Priority priority, system::Action on_progress);
    void request(const WantList& list);

    cache::App& app_;
    ServerClient& client_;
    transfer::Engine& engine_;
    transfer::SpoolFactory spools_;
    broadcast::MulticastReceiver receiver_;
    base::HandleSet requests_;
    std::list<transfer::Subscription> early_;
};

} // namespace objectcache::sync
