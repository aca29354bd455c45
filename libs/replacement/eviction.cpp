#include "replacement/eviction.hpp"

#include "replacement/eviction_cursor.hpp"

#include <unordered_set>

namespace objectcache::replacement {
namespace {

/// The store as it would be after the evictions chosen so far.
class Plan {
public:
    Plan(const EvictionIndex& eviction_index, const SpaceRequest* request, const ExpiredObjects& expired,
         std::size_t limit)
        : index_{eviction_index}, request_{request}, expired_{expired}, limit_{limit},
          total_{eviction_index.total_bytes()} {
        for (const auto& [key, app_index] : eviction_index.apps()) {
            const bool is_requester = request != nullptr && key == request->app;
            if (app_index.usage.objects == 0 && !is_requester) continue;
            const int highest = is_requester ? std::max(request->level - 1, level::requested) : level::pinned - 1;
            apps_.emplace(key,
                          App{app_index.user, app_index.usage, EvictionCursor{eviction_index, app_index, highest}});
            users_[app_index.user] += app_index.usage.bytes;
        }
        if (request == nullptr) return;
        requester_ = &apps_.at(request->app);
        requester_->usage = {requester_->usage.objects + 1, requester_->usage.bytes + request->cost};
        users_[requester_->user] += request->cost;
        total_ += request->cost;
        if (request->replaces) discount(*request->replaces);
        if (request->spares) taken_.insert(*request->spares);
    }

    bool meet_quota(AppKey key, const Quota& quota) {
        App& app = apps_.at(key);
        const auto met = [&] { return app.usage.bytes <= quota.bytes && app.usage.objects <= quota.objects; };
        take_expired(key, met);
        while (!met() && has_room() && take_from(app)) {
        }
        return met();
    }

    bool meet_capacity(std::uint64_t capacity) {
        const auto met = [&] { return total_ <= capacity; };
        take_expired(std::nullopt, met);
        while (!met() && has_room()) {
            App* largest = largest_evictable_app();
            if (largest == nullptr) break;
            take_from(*largest);
        }
        return met();
    }

    std::vector<Slot> victims() && { return std::move(victims_); }

private:
    struct App {
        std::uint32_t user;
        Usage usage;
        EvictionCursor cursor;
        bool exhausted = false;
    };

    [[nodiscard]] bool has_room() const { return victims_.size() < limit_; }

    [[nodiscard]] bool is_spared(Slot expired) const {
        if (request_ == nullptr || !request_->ahead) return false;
        const IndexEntry entry = index_.at(expired);
        return entry.level > level::requested && (entry.app != request_->app || entry.level >= request_->level);
    }

    bool discount(Slot slot) {
        if (!taken_.insert(slot).second) return false;
        const IndexEntry entry = index_.at(slot);
        App& app = apps_.at(entry.app);
        app.usage = {app.usage.objects - 1, app.usage.bytes - entry.cost};
        users_[app.user] -= entry.cost;
        total_ -= entry.cost;
        return true;
    }

    bool take(Slot slot) {
        if (!discount(slot)) return false;
        victims_.push_back(slot);
        return true;
    }

    template <class Met>
    void take_expired(std::optional<AppKey> app, const Met& met) {
        if (met() || !has_room()) return;
        expired_(app, [&](Slot slot) {
            if (!is_spared(slot)) take(slot);
            return !met() && has_room();
        });
    }

    bool take_from(App& app) {
        while (const auto slot = app.cursor.next())
            if (take(*slot)) return true;
        app.exhausted = true;
        return false;
    }

    App* largest_evictable_app() {
        const auto size = [&](const App& app) { return std::pair{users_[app.user], app.usage.bytes}; };
        const auto is_evictable = [&](const App& app) {
            if (requester_ == nullptr || &app == requester_) return true;
            return app.user == requester_->user ? app.usage.bytes > requester_->usage.bytes
                                                : users_[app.user] > users_[requester_->user];
        };
        App* largest = nullptr;
        for (auto& entry : apps_) {
            App& app = entry.second;
            if (!app.exhausted && is_evictable(app) && (largest == nullptr || size(app) > size(*largest)))
                largest = &app;
        }
        return largest;
    }

    const EvictionIndex& index_;
    const SpaceRequest* request_;
    const ExpiredObjects& expired_;
    std::size_t limit_;
    std::uint64_t total_;
    std::map<AppKey, App> apps_;
    std::map<std::uint32_t, std::uint64_t> users_;
    App* requester_ = nullptr;
    std::unordered_set<Slot> taken_;
    std::vector<Slot> victims_;
};

} // namespace

std::optional<std::vector<Slot>> plan_admission(const EvictionIndex& eviction_index, const SpaceRequest& request,
                                                std::uint64_t capacity, const ExpiredObjects& expired) {
    const Usage usage = eviction_index.usage(request.app);
    const std::uint64_t freed = request.replaces ? eviction_index.at(*request.replaces).cost : 0;
    if (eviction_index.total_bytes() - freed + request.cost <= capacity &&
        usage.bytes - freed + request.cost <= request.quota.bytes &&
        usage.objects + (request.replaces ? 0 : 1) <= request.quota.objects)
        return std::vector<Slot>{};

    Plan plan{eviction_index, &request, expired, SIZE_MAX};
    if (!plan.meet_quota(request.app, request.quota) || !plan.meet_capacity(capacity)) return std::nullopt;
    return std::move(plan).victims();
}

std::vector<Slot> plan_shrinking(const EvictionIndex& eviction_index, std::uint64_t capacity,
                                 const std::function<Quota(AppKey)>& quota_of, const ExpiredObjects& expired,
                                 std::size_t limit) {
    Plan plan{eviction_index, nullptr, expired, limit};
    for (const auto& [key, app_index] : eviction_index.apps())
        if (app_index.usage.objects != 0) plan.meet_quota(key, quota_of(key));
    plan.meet_capacity(capacity);
    return std::move(plan).victims();
}

} // namespace objectcache::replacement
