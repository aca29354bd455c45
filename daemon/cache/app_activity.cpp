#include "cache/app_activity.hpp"

#include <algorithm>

namespace objectcache::cache {
namespace {

/// Coarse, so that a trickle of writes does not rewrite the statistics each time.
constexpr Duration last_use_precision = std::chrono::minutes{10};
constexpr unsigned evictions_per_read = 256;

} // namespace

std::uint64_t& AppActivity::turnover() {
    if (!turnover_) {
        turnover_ = 0;
        for (const auto& [key, app] : apps_.all()) turnover_ = std::max(*turnover_, app->stats.turnover);
    }
    return *turnover_;
}

void AppActivity::note_request(App& app, Request::Kind kind) {
    if (kind != Request::Kind::Write) evictions_left_[app.key()] = evictions_per_read;
    const store::Instant now = store_.now();
    if (!app.stats.last_use || now - *app.stats.last_use >= last_use_precision) app.stats.last_use = now;
    app.stats.turnover = turnover();
}

void AppActivity::note_eviction_for(store::AppKey key, std::uint64_t bytes) {
    App* app = apps_.find(key);
    const auto left = evictions_left_.find(key);
    if (app == nullptr || left == evictions_left_.end()) return;
    if (--left->second == 0) evictions_left_.erase(left);
    app->stats.turnover = turnover() += bytes;
}

replacement::Idleness AppActivity::idleness(store::AppKey key, std::uint64_t budget) {
    App* app = apps_.find(key);
    if (app == nullptr) return {};
    if (!app->stats.last_use) note_request(*app, Request::Kind::Write);
    return {store_.now() - *app->stats.last_use, static_cast<double>(turnover() - app->stats.turnover) /
                                                     static_cast<double>(std::max<std::uint64_t>(budget, 1))};
}

} // namespace objectcache::cache
