#pragma once

#include "sync/invalidation_listener.hpp"

namespace objectcache::sync {

/// Fetches the successors of outdated copies that were pinned, of a higher level, or in conflict.
class Refresher {
public:
    Refresher(system::EventLoop& loop, Replica& replica, ObjectFetcher& fetcher, BroadcastClient& broadcast,
              const InvalidationListener& listener);

    /// Goes through them all, once more if it is at it already.
    void wake();

private:
    void fetch_page();
    void take_broadcast_update(const broadcast::Entry& update);

    Replica& replica_;
    ObjectFetcher& fetcher_;
    BroadcastClient& broadcast_;
    const InvalidationListener& listener_;
    system::Timer timer_;
    base::Handle updates_;
    base::HandleSet page_;
    base::HandleSet from_broadcast_;
    std::string after_;
    bool again_ = false;
    bool failed_ = false;
    unsigned failures_ = 0;
};

} // namespace objectcache::sync
