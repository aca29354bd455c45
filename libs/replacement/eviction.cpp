#include "replacement/eviction.hpp"

#include "replacement/eviction_cursor.hpp"

#include <algorithm>
#include <deque>
#include <unordered_set>
#include <utility>

namespace objectcache::replacement {
namespace {

/// Asking for dependents reads the store, so a plan with many victims does it only for the first.
constexpr std::size_t most_dependency_checks = 256;

/// The store as it would be after the evictions chosen so far.
class Plan {
public:
    Plan(const EvictionIndex& eviction_index, const SpaceRequest* request, const ExpiredObjects& expired,
         const EvictionHints& hints, std::size_t limit)
        : index_{eviction_index}, request_{request}, expired_{expired}, hints_{hints}, limit_{limit},
          total_{eviction_index.total_bytes()} {
        const bool is_speculative = request != nullptr && request->ahead && request->level <= level::popular;
        for (const auto& [key, app_index] : eviction_index.apps()) {
            const bool is_requester = request != nullptr && key == request->app;
            if (app_index.usage.objects == 0 && !is_requester) continue;
            const int highest = is_requester ? std::max(request->level - 1, level::requested) : level::pinned - 1;
            App& app =
                apps_
                    .emplace(key, App{app_index.user,
                                      app_index.usage,
                                      {eviction_index, app_index, highest},
                                      {eviction_index, app_index, level::requested, EvictionCursor::Scope::Unread}})
                    .first->second;
            if (const auto lowest = app_index.levels.find(level::requested); lowest != app_index.levels.end()) {
                app.unread_bytes = lowest->second.unread_bytes;
                app.read_bytes = lowest->second.bytes - app.unread_bytes;
            }
            if (hints.idleness && !is_requester && !is_speculative) app.weights = weights_of(hints.idleness(key));
            users_[app_index.user] += app_index.usage.bytes;
        }
        if (request == nullptr) return;
        requester_ = &apps_.at(request->app);
        requester_->usage = {requester_->usage.objects + 1, requester_->usage.bytes + request->cost};
        users_[requester_->user] += request->cost;
        total_ += request->cost;
        if (request->replaces) discount(*request->replaces);
        if (request->spares) withhold(*request->spares);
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
            if (App* idle = idle_app_before(largest)) take_from_idle(*idle);
            else if (App* other = app_to_yield_to_pin(largest)) take_unread(*other);
            else if (largest != nullptr) take_from(*largest);
            else break;
        }
        return met();
    }

    std::vector<Slot> victims() && { return std::move(victims_); }

private:
    struct App {
        std::uint32_t user;
        Usage usage;
        EvictionCursor cursor;
        EvictionCursor unread_cursor;
        // At the lowest level, and not yet taken or withheld.
        std::uint64_t unread_bytes = 0;
        std::uint64_t read_bytes = 0;
        IdleWeights weights{};
        std::deque<Slot> postponed{};   ///< What goes at the end of its level.
        std::optional<Slot> upcoming{}; ///< Drawn from the cursor, and still to be looked at.
        bool exhausted = false;

        /// How much larger than it is it counts.
        [[nodiscard]] double idle_excess() const {
            return static_cast<double>(unread_bytes) * (weights.unread - 1) +
                   static_cast<double>(read_bytes) * (weights.read - 1);
        }
    };

    [[nodiscard]] bool has_room() const { return victims_.size() < limit_; }

    [[nodiscard]] bool is_spared(Slot expired) const {
        if (request_ == nullptr || !request_->ahead) return false;
        const IndexEntry entry = index_.at(expired);
        return entry.level > level::requested && (entry.app != request_->app || entry.level >= request_->level);
    }

    /// Takes it out of the choice. False if it was already.
    bool withhold(Slot slot) {
        if (!taken_.insert(slot).second) return false;
        if (const IndexEntry entry = index_.at(slot); entry.level == level::requested) {
            App& app = apps_.at(entry.app);
            std::uint64_t& bytes = index_.was_read(slot) ? app.read_bytes : app.unread_bytes;
            bytes -= std::min(bytes, entry.cost);
        }
        return true;
    }

    bool discount(Slot slot) {
        if (!withhold(slot)) return false;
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

    bool has_dependents(Slot slot) {
        if (!hints_.dependents || dependency_checks_ == most_dependency_checks) return false;
        ++dependency_checks_;
        const std::vector<Slot> dependents = hints_.dependents(slot);
        return std::any_of(dependents.begin(), dependents.end(), [&](Slot each) { return !taken_.contains(each); });
    }

    bool take_from(App& app) {
        for (;;) {
            if (!app.upcoming) app.upcoming = app.cursor.next();
            if (!app.postponed.empty() &&
                (!app.upcoming || index_.at(*app.upcoming).level != index_.at(app.postponed.front()).level)) {
                const Slot slot = app.postponed.front();
                app.postponed.pop_front();
                if (take(slot)) return true;
            } else if (const auto slot = std::exchange(app.upcoming, std::nullopt)) {
                if (taken_.contains(*slot)) continue;
                if (!has_dependents(*slot)) return take(*slot);
                app.postponed.push_back(*slot);
            } else {
                app.exhausted = true;
                return false;
            }
        }
    }

    void take_unread(App& app) {
        while (const auto slot = app.unread_cursor.next()) {
            if (taken_.contains(*slot)) continue;
            if (!has_dependents(*slot)) return (void)take(*slot);
        }
        app.unread_bytes = 0; // The rest is needed by what stays.
    }

    void take_from_idle(App& app) {
        if (app.unread_bytes != 0) take_unread(app);
        else take_from(app);
    }

    /// The largest of the idle apps that count as larger than `largest`, or else than the asking app.
    App* idle_app_before(const App* largest) {
        const App* rival = largest != nullptr ? largest : requester_;
        if (rival == nullptr) return nullptr;
        std::map<std::uint32_t, double> excess_by_user;
        for (const auto& [key, app] : apps_)
            if (app.idle_excess() > 0) excess_by_user[app.user] += app.idle_excess();
        App* found = nullptr;
        double found_size = 0;
        for (auto& [key, app] : apps_) {
            if (app.exhausted || app.idle_excess() <= 0) continue;
            const double size = static_cast<double>(app.usage.bytes) + app.idle_excess();
            const bool is_larger = app.user == rival->user
                                       ? size > static_cast<double>(rival->usage.bytes)
                                       : static_cast<double>(users_[app.user]) + excess_by_user[app.user] >
                                             static_cast<double>(users_[rival->user]);
            if (!is_larger || size <= found_size) continue;
            found = &app;
            found_size = size;
        }
        return found;
    }

    /// Where the asking app would have to give way to its own pin, the one with the most unread bytes does, unless
    /// the asking app has more that is not pinned than that one has in all.
    App* app_to_yield_to_pin(const App* largest) {
        if (request_ == nullptr || !request_->within_pinned_share || (largest != nullptr && largest != requester_))
            return nullptr;
        App* found = nullptr;
        for (auto& [key, app] : apps_)
            if (&app != requester_ && app.unread_bytes > (found != nullptr ? found->unread_bytes : 0)) found = &app;
        if (found == nullptr || largest == nullptr) return found;
        const std::uint64_t pinned = index_.bytes_at(request_->app, level::pinned) + request_->cost;
        return requester_->usage.bytes > pinned + found->usage.bytes ? nullptr : found;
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
    const EvictionHints& hints_;
    std::size_t limit_;
    std::uint64_t total_;
    std::map<AppKey, App> apps_;
    std::map<std::uint32_t, std::uint64_t> users_;
    App* requester_ = nullptr;
    std::size_t dependency_checks_ = 0;
    std::unordered_set<Slot> taken_;
    std::vector<Slot> victims_;
};

} // namespace

std::optional<std::vector<Slot>> plan_admission(const EvictionIndex& eviction_index, const SpaceRequest& request,
                                                std::uint64_t capacity, const ExpiredObjects& expired,
                                                const EvictionHints& hints) {
    const Usage usage = eviction_index.usage(request.app);
    const std::uint64_t freed = request.replaces ? eviction_index.at(*request.replaces).cost : 0;
    if (eviction_index.total_bytes() - freed + request.cost <= capacity &&
        usage.bytes - freed + request.cost <= request.quota.bytes &&
        usage.objects + (request.replaces ? 0 : 1) <= request.quota.objects)
        return std::vector<Slot>{};

    Plan plan{eviction_index, &request, expired, hints, SIZE_MAX};
    if (!plan.meet_quota(request.app, request.quota) || !plan.meet_capacity(capacity)) return std::nullopt;
    return std::move(plan).victims();
}

std::vector<Slot> plan_shrinking(const EvictionIndex& eviction_index, std::uint64_t capacity,
                                 const std::function<Quota(AppKey)>& quota_of, const ExpiredObjects& expired,
                                 std::size_t limit, const EvictionHints& hints) {
    Plan plan{eviction_index, nullptr, expired, hints, limit};
    for (const auto& [key, app_index] : eviction_index.apps())
        if (app_index.usage.objects != 0) plan.meet_quota(key, quota_of(key));
    plan.meet_capacity(capacity);
    return std::move(plan).victims();
}

} // namespace objectcache::replacement
