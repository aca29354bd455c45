#pragma once

#include "cache/object_store.hpp"
#include "replacement/idleness.hpp"

namespace objectcache::cache {

/// Tells how long each app has been idle, by the clock and by the cache's turnover. Both are saved with the app's
/// statistics. Use it inside ObjectStore::use().
class AppActivity {
public:
    AppActivity(Apps& apps, ObjectStore& store) : apps_{apps}, store_{store} {}

    void note_request(App& app, Request::Kind kind);
    /// `bytes` were evicted for what the app has asked for. That is turnover only if the app also reads, so that
    /// a flood of writes gains nothing.
    void note_eviction_for(store::AppKey key, std::uint64_t bytes);
    /// An app that has never been seen at work is idle from the first time that this is asked.
    [[nodiscard]] replacement::Idleness idleness(store::AppKey key, std::uint64_t budget);

private:
    /// Only an app's own requests advance it, so it is the highest that any app has noted.
    [[nodiscard]] std::uint64_t& turnover();

    Apps& apps_;
    ObjectStore& store_;
    std::optional<std::uint64_t> turnover_;
    std::map<store::AppKey, unsigned> evictions_left_; ///< That still count, since the app's last read.
};

} // namespace objectcache::cache
