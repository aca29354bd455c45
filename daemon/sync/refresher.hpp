#pragma once

#include "sync/object_fetcher.hpp"

namespace objectcache::sync {

/// Fetches the successors of outdated copies that were pinned, of a higher level, or in conflict.
class Refresher {
public:
    explicit Refresher(SyncSession& link);

    /// Goes through them all, once more if it is at it already.
    void wake();

private:
    void fetch_page();

    SyncSession& link_;
    system::Timer timer_;
    std::string after_;
    std::size_t under_way_ = 0;
    bool again_ = false;
    bool failed_ = false;
    unsigned failures_ = 0;
};

} // namespace objectcache::sync
