#pragma once

#include "broadcast/multicast_receiver.hpp"
#include "sync/server_client.hpp"

namespace objectcache::sync {

class SyncSession;

/// Ties an app's tuner to its link. The carousel only carries bytes: what is current is still learnt from the
/// server's answers and reports, so nothing depends on an index being heard.
class BroadcastClient {
public:
    BroadcastClient(SyncSession& link, const system::Clock& clock);

    /// Whether to let the server answer a read with "it will be broadcast".
    [[nodiscard]] bool is_worth_offering() const { return !receiver_.is_deaf() && is_allowed(); }
    /// Empty terms mean that the server has no carousel.
    void tune(const BroadcastTerms& terms);
    void leave() { receiver_.leave({ErrorCode::Offline, "the network has changed"}); }

    /// The one that is under way for this version, or a new one. Throws TooLarge or NoSpace.
    [[nodiscard]] std::shared_ptr<broadcast::MulticastSource> receive(const cache::Put& put, std::uint64_t size,
                                                                      bool announced = false);
    /// The server has reported a version, so any other will not be sent.
    void note(const ObjectVersion& report);
    [[nodiscard]] replacement::Cycle cycle_for(std::uint64_t size) const { return receiver_.cycle_for(size); }

private:
    [[nodiscard]] bool is_allowed() const;
    void request(const WantList& list);
    void take_update(const broadcast::Entry& entry);

    SyncSession& link_;
    broadcast::MulticastReceiver receiver_;
};

} // namespace objectcache::sync
