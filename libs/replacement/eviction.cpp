#include "replacement/eviction.hpp"

#include "replacement/eviction_cursor.hpp"

#include <unordered_set>

namespace objectcache::replacement {
namespace {

/// The store as it would be after the evictions chosen so far.
class Plan {
public:
    Plan(const EvictionIndex& eviction_index, const SpaceRequest* demand, const ExpiredObjects& expired,
         std::size_t limit)
        : index_{eviction_index}, demand_{demand}, expired_{expired}, limit_{limit},
          total_{eviction_index.total_bytes()} {
        for (const auto& [key, holdings] : eviction_index.apps()) {
            const bool asking = demand != nullptr && key == demand->app;
            if (holdings.usage.objects == 0 && !asking) continue;
            const int highest = asking ? std::max(demand->level - 1, level::requested) : level::pinned - 1;
            apps_.emplace(key,
                          App{holdings.user, holdings.usage, EvictionCursor{eviction_index, holdings, highest}});
            users_[holdings.user] += holdings.usage.bytes;
        }
        if (demand == nullptr) return;
        asker_ = &apps_.at(demand->app);
        asker_->usage = {asker_->usage.objects + 1, asker_->usage.bytes + demand->cost};
        users_[asker_->user] += demand->cost;
        total_ += demand->cost;
        if (demand->replaces) discount(*demand->replaces);
        if (demand->spares) taken_.insert(*demand->spares);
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
            App* largest = largest_that_must_yield();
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
        EvictionCursor walk;
        bool exhausted = false;
    };

    [[nodiscard]] bool has_room() const { return victims_.size() < limit_; }

    [[nodiscard]] bool is_spared(Slot expired) const {
        if (demand_ == nullptr || !demand_->ahead) return false;
        const IndexEntry resident = index_.at(expired);
        return resident.level > level::requested &&
               (resident.app != demand_->app || resident.level >= demand_->level);
    }

    bool discount(Slot slot) {
        if (!taken_.insert(slot).second) return false;
        const IndexEntry resident = index_.at(slot);
        App& app = apps_.at(resident.app);
        app.usage = {app.usage.objects - 1, app.usage.bytes - resident.cost};
        users_[app.user] -= resident.cost;
        total_ -= resident.cost;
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
        while (const auto slot = app.walk.next())
            if (take(*slot)) return true;
        app.exhausted = true;
        return false;
    }

    App* largest_that_must_yield() {
        const auto size = [&](const App& app) { return std::pair{users_[app.user], app.usage.bytes}; };
        const auto must_yield = [&](const App& app) {
            if (asker_ == nullptr || &app == asker_) return true;
            return app.user == asker_->user ? app.usage.bytes > asker_->usage.bytes
                                            : users_[app.user] > users_[asker_->user];
        };
        App* largest = nullptr;
        for (auto& entry : apps_) {
            App& app = entry.second;
            if (!app.exhausted && must_yield(app) && (largest == nullptr || size(app) > size(*largest)))
                largest = &app;
        }
        return largest;
    }

    const EvictionIndex& index_;
    const SpaceRequest* demand_;
    const ExpiredObjects& expired_;
    std::size_t limit_;
    std::uint64_t total_;
    std::map<AppKey, App> apps_;
    std::map<std::uint32_t, std::uint64_t> users_;
    App* asker_ = nullptr;
    std::unordered_set<Slot> taken_;
    std::vector<Slot> victims_;
};

} // namespace

std::optional<std::vector<Slot>> plan_admission(const EvictionIndex& eviction_index, const SpaceRequest& demand,
                                                std::uint64_t capacity, const ExpiredObjects& expired) {
    const Usage usage = eviction_index.usage(demand.app);
    const std::uint64_t freed = demand.replaces ? eviction_index.at(*demand.replaces).cost : 0;
    if (eviction_index.total_bytes() - freed + demand.cost <= capacity &&
        usage.bytes - freed + demand.cost <= demand.quota.bytes &&
        usage.objects + (demand.replaces ? 0 : 1) <= demand.quota.objects)
        return std::vector<Slot>{};

    Plan plan{eviction_index, &demand, expired, SIZE_MAX};
    if (!plan.meet_quota(demand.app, demand.quota) || !plan.meet_capacity(capacity)) return std::nullopt;
    return std::move(plan).victims();
}

std::vector<Slot> plan_shrinking(const EvictionIndex& eviction_index, std::uint64_t capacity,
                                 const std::function<Quota(AppKey)>& quota_of, const ExpiredObjects& expired,
                                 std::size_t limit) {
    Plan plan{eviction_index, nullptr, expired, limit};
    for (const auto& [key, holdings] : eviction_index.apps())
        if (holdings.usage.objects != 0) plan.meet_quota(key, quota_of(key));
    plan.meet_capacity(capacity);
    return std::move(plan).victims();
}

} // namespace objectcache::replacement
