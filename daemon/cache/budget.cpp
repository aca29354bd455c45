#include "cache/budget.hpp"

#include "base/units.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

namespace objectcache::cache {
namespace {

using base::format_size;
using base::kib;
using replacement::SpaceRequest;
using store::Record;

/// Empty tables and a small log come out of the promised margin, so that tiny budgets work too.
constexpr std::uint64_t free_overhead = 384 * kib;

std::uint64_t saturating_sub(std::uint64_t value, std::uint64_t amount) {
    return value - std::min(value, amount);
}

std::optional<std::uint64_t> limit_for(const std::string& app_id, std::optional<std::uint64_t> general,
                                       const std::map<std::string, std::optional<std::uint64_t>>& particular) {
    const auto found = particular.find(app_id);
    return found != particular.end() ? found->second : general;
}

} // namespace

std::uint64_t default_budget(const store::DiskSpace& disk, std::uint64_t used) {
    const std::uint64_t normal = std::min(disk.total / 10, 4 * base::gib);
    const std::uint64_t keep_free = std::min(disk.total / 20, base::gib);
    return std::clamp(saturating_sub(used + disk.available, keep_free), normal / 10, normal);
}

Budget::Budget(const Settings& settings, const store::Directory& directory, store::Registry& registry,
               store::Outbox& outbox, const store::PolicyStateFile& history, Apps& apps, ObjectStore& store,
               IncrementalJobs& jobs)
    : settings_{settings}, directory_{directory}, registry_{registry}, outbox_{outbox}, history_{history},
      apps_{apps}, store_{store}, jobs_{jobs}, activity_{apps, store} {
    hints_ = {[this](store::AppKey app) { return activity_.idleness(app, total_); },
              [this](store::Slot slot) { return targets_of(slot); }};
    expired_ = [this](std::optional<store::AppKey> app, const std::function<bool(store::Slot)>& visit) {
        store_.table().expired(store_.now(), app, [&](store::Slot slot) {
            store_.expect(slot);
            return visit(slot);
        });
    };
}

void Budget::refresh_disk_space() {
    const store::DiskSpace disk = directory_.disk_space();
    disk_available_ = disk.available;
    total_ = settings_.max_size.value_or(default_budget(disk, store_.loaded_bytes() + overhead()));
}

void Budget::measure() {
    const std::uint64_t charged = store_.eviction_index().total_bytes() - store_.file_bytes();
    overhead_ = saturating_sub(store_.content().database_bytes() + registry_.disk_bytes() + outbox_.disk_bytes() +
                                   store_.sets().disk_bytes() + history_.disk_bytes(),
                               charged + free_overhead);
    measured_at_ = store_.turnover();
}

void Budget::enforce() {
    measure();
    refresh_disk_space();
    store_.content().allow_journal(total_ / 64);
    outbox_.limit_remote_versions(std::clamp<std::uint64_t>(total_ / 50, 128 * kib, 2 * base::mib));
    const auto add_size = [](std::uint64_t sum, const Reservation* each) { return sum + each->bytes_; };
    while (std::accumulate(reclaimable_.begin(), reclaimable_.end(), std::uint64_t{0}, add_size) > total_)
        drop_oldest_reclaimable();
    if (shrinking_ || (excess(1).empty() && store_.content().unused_bytes() <= slack())) return;
    shrinking_ = true;
    jobs_.run_later([this] { return shrink_slice(); }, [this](const auto&) { shrinking_ = false; });
}

void Budget::enforce_later() {
    jobs_.run_later([this] {
        enforce();
        return true;
    });
}

void Budget::drop_oldest_reclaimable() {
    system::Action{reclaimable_.front()->drop_}();
}

void Budget::erase_spare_copies(std::uint64_t wanted) {
    const auto shortfall = [&] {
        return saturating_sub(store_.eviction_index().total_bytes() + wanted, capacity());
    };
    while (shortfall() != 0 && outbox_.erase_spares(shortfall() + total_ / 256)) measure();
}

Budget::Victims Budget::reclaiming(const SpaceRequest& request, const std::function<Victims()>& find) {
    if (!request.ahead || request.level > level::popular) erase_spare_copies(request.cost);
    Victims victims = find();
    // A guess is worth less than what somebody has begun to download.
    if (victims || (request.ahead && request.level <= level::popular)) return victims;
    std::vector<base::Handle> emptied; // Each restores its reservation.
    for (auto each = reclaimable_.begin(); !victims && each != reclaimable_.end(); ++each) {
        emptied.push_back(
            base::Handle::calling([space = *each, bytes = (*each)->bytes_] { space->resize(bytes); }));
        (*each)->resize(0);
        victims = find();
    }
    const std::size_t kept = victims ? reclaimable_.size() - emptied.size() : reclaimable_.size();
    emptied.clear();
    while (reclaimable_.size() > kept) drop_oldest_reclaimable();
    return victims;
}

std::vector<store::Slot> Budget::excess(std::size_t limit) {
    const auto quota = [&](store::AppKey key) {
        const App* app = apps_.find(key);
        return app != nullptr ? quota_of(*app) : replacement::Quota{};
    };
    return replacement::plan_shrinking(store_.eviction_index(), capacity(), quota, expired_, limit, hints_);
}

std::vector<store::Slot> Budget::targets_of(store::Slot link) const {
    const Record record = store_.record_at(link);
    std::vector<store::Slot> slots;
    if (const App* app = apps_.find(record.app); app != nullptr && !record.earlier)
        for (const Record& target : store_.targets_of(*app, record)) slots.push_back(target.slot);
    return slots;
}

bool Budget::shrink_slice() {
    measure();
    refresh_disk_space();
    erase_spare_copies(0);
    const auto victims = excess(IncrementalJobs::slice);
    for (const store::Slot slot : victims) store_.evict(slot);
    if (!victims.empty()) return false;
    if (!disk_allows_commit() || store_.content().unused_bytes() <= slack()) return true;
    return store_.content().return_space() == 0;
}

// The promised margin of 10% is shared out here: a 16th for transfers, a 64th each for unused pages
// and a longer journal, and a 1024th for what is written between two measurements.
std::uint64_t Budget::headroom() const {
    return total_ / 16 + 256 * kib;
}

std::uint64_t Budget::slack() const {
    return total_ / 64 + 256 * kib;
}

// Transfers draw on the margin first, so one that fails early has cost nobody anything.
std::uint64_t Budget::capacity() const {
    return saturating_sub(total_, overhead_ + saturating_sub(reserved_, headroom()));
}

std::uint64_t Budget::pin_limit() const {
    return total_ / 100 * settings_.pinned_percent + total_ % 100 * settings_.pinned_percent / 100;
}

replacement::Quota Budget::quota_of(const App& app) const {
    const store::Registration& registration = app.registration();
    const auto bytes = registration.quota ? registration.quota
                                          : limit_for(registration.app_id, settings_.app_quota, settings_.quotas);
    const auto objects = limit_for(registration.app_id, settings_.app_entries, settings_.entries);
    return {bytes.value_or(replacement::unlimited), objects.value_or(replacement::unlimited)};
}

void Budget::check_size(const App& app, std::uint64_t cost) const {
    const std::uint64_t quota = quota_of(app).bytes;
    if (cost > std::min(total_, quota))
        throw Error{ErrorCode::TooLarge,
                    fmt::format("the object needs {}, which is more than {} of {}", format_size(cost),
                                quota < total_ ? "the app's quota" : "the whole budget",
                                format_size(std::min(total_, quota)))};
}

bool Budget::may_pin(const App& app, std::uint64_t cost, const Record* old) const {
    const std::uint64_t freed = old != nullptr && old->level == level::pinned ? old->cost : 0;
    const std::uint64_t held =
        store_.eviction_index().bytes_at(app.key(), level::pinned) + outbox_.counts(app.key()).bytes;
    return cost <= freed || held - freed + cost <= pin_limit();
}

std::uint64_t Budget::room_to_replicate(const App& app) const {
    const std::uint64_t limit = std::min(pin_limit(), quota_of(app).bytes);
    return saturating_sub(limit - limit / 16, store_.eviction_index().bytes_at(app.key(), level::pinned) +
                                                  outbox_.counts(app.key()).bytes);
}

void Budget::refuse_pin() const {
    throw Error{ErrorCode::NoSpace,
                fmt::format("an app may pin {} ({}% of the budget), its unsent changes, "
                            "conflicts, orphans and collections included; unpin, sync or resolve something first",
                            format_size(pin_limit()), settings_.pinned_percent)};
}

bool Budget::disk_allows_commit() const {
    return disk_available_ >= store_.content().commit_bytes();
}

void Budget::claim_disk(std::uint64_t bytes) {
    if (disk_available_ < bytes + store_.content().commit_bytes())
        throw Error{ErrorCode::NoSpace, "the disk is full"};
    disk_available_ -= bytes;
}

void Budget::visit_by_admission_ratio(store::AppKey key, const std::function<bool(store::Slot)>& visit) {
    App* app = apps_.find(key);
    if (app == nullptr) return;
    std::vector<std::pair<double, std::string_view>> ratios;
    for (const std::string_view id : app->admissions.updated_ids())
        if (const auto tradeoff = app->admissions.balance(id, app->rules().options_for(id)))
            ratios.emplace_back(tradeoff->ratio(), id);
    std::sort(ratios.begin(), ratios.end());
    for (const auto& each : ratios) {
        const auto record = store_.find(*app, each.second);
        if (record && record->sync_state == store::SyncState::Copy && record->level == level::requested &&
            !visit(record->slot))
            return;
    }
}

std::optional<std::vector<store::Slot>> Budget::admit(const SpaceRequest& request, std::uint64_t room) {
    auto& eviction_index = store_.eviction_index();
    planned_for_ = request.ahead ? std::nullopt : std::optional{request.app};
    const auto preferred_victims = [&](std::optional<store::AppKey> app,
                                       const std::function<bool(store::Slot)>& visit) {
        bool more = true;
        expired_(app, [&](store::Slot slot) { return more = visit(slot); });
        if (more) visit_by_admission_ratio(request.app, visit);
    };
    if (auto victims = plan_admission(eviction_index, request, room, std::ref(preferred_victims), hints_))
        return victims;
    // Overhead that is mostly slack in the database's pages goes with the objects in them. So an
    // object that does not fit beside all of it may still fit once enough of them are evicted.
    const std::uint64_t in_database = eviction_index.total_bytes() - store_.file_bytes();
    for (std::uint64_t gone = overhead_ / 4; gone != 0 && gone <= overhead_; gone += overhead_ / 4) {
        auto victims = plan_admission(eviction_index, request, room + gone, expired_, hints_);
        if (!victims) continue;
        std::uint64_t evicted = 0;
        for (const store::Slot slot : *victims)
            if (store_.record_at(slot).blob == 0) evicted += eviction_index.at(slot).cost;
        const double share =
            static_cast<double>(evicted) / static_cast<double>(std::max<std::uint64_t>(in_database, 1));
        return share * static_cast<double>(overhead_) >= static_cast<double>(gone) ? victims : std::nullopt;
    }
    return std::nullopt;
}

std::vector<store::Slot> Budget::plan(const App& app, const Record& record, const Record* old, bool& keep_old,
                                      bool ahead) {
    if (store_.turnover() - measured_at_ > 64 * kib + total_ / 1024) enforce();
    check_size(app, record.cost);
    if (record.level == level::pinned && !may_pin(app, record.cost, old)) refuse_pin();
    return find_room(app, record, old, keep_old, ahead);
}

std::vector<store::Slot> Budget::plan_growth(const App& app, int level, std::uint64_t cost) {
    enforce();
    check_size(app, cost);
    bool keep_old = false;
    return find_room(app, {.app = app.key(), .level = level, .cost = cost}, nullptr, keep_old, false);
}

std::vector<store::Slot> Budget::find_room(const App& app, const Record& record, const Record* old, bool& keep_old,
                                           bool ahead) {
    // Where the store is above a limit already, shrinking is under way; this write only must not add to it.
    auto& eviction_index = store_.eviction_index();
    eviction_index.set_user(app.key(), app.registration().uid);
    const Usage usage = eviction_index.usage(app.key());
    const replacement::Quota quota = quota_of(app);
    const auto room = [&] { return std::max(capacity(), eviction_index.total_bytes()); };
    SpaceRequest request{.app = app.key(),
                         .level = record.level,
                         .cost = record.cost,
                         .ahead = ahead,
                         .within_pinned_share = record.level == level::pinned};
    request.quota = {std::max(quota.bytes, usage.bytes), std::max(quota.objects, usage.objects)};

    if (old != nullptr && keep_old) {
        request.spares = old->slot;
        if (auto victims = admit(request, room())) return std::move(*victims);
        request.spares.reset();
    }
    keep_old = false;
    if (old != nullptr) request.replaces = old->slot;
    if (auto victims = reclaiming(request, [&] { return admit(request, room()); })) return std::move(*victims);
    throw Error{
        ErrorCode::NoSpace,
        fmt::format("no room for {} at level {}: the space is held by objects that are pinned, of this level "
                    "or higher, or within other apps' shares",
                    format_size(record.cost), record.level)};
}

void Budget::evict(const std::vector<store::Slot>& victims, std::uint64_t file_bytes) {
    const std::uint64_t before = store_.loaded_bytes();
    for (const store::Slot slot : victims) store_.evict(slot);
    if (planned_for_ && !victims.empty())
        activity_.note_eviction_for(*planned_for_, before - store_.loaded_bytes());
    if (file_bytes == 0) return;
    store::ContentStore& content = store_.content();
    content.publish();
    for (std::uint64_t returned = 0; returned < file_bytes && content.unused_bytes() > slack();) {
        const std::uint64_t step = content.return_space();
        if (step == 0) break;
        returned += step;
    }
}

bool Budget::Reservation::grow(std::uint64_t bytes, int level, const Record* old, bool may_evict) {
    budget_.measure();
    budget_.refresh_disk_space();
    const std::uint64_t more = bytes - bytes_;
    budget_.claim_disk(more);

    SpaceRequest request{.app = app_, .level = level, .ahead = ahead_};
    if (old != nullptr) request.spares = old->slot;
    const auto victims = budget_.reclaiming(request, [&] {
        // The app's transfers count as one object, so that it is judged by the size it is growing to.
        const std::uint64_t own = budget_.reserved_by_app_[app_];
        const std::uint64_t room = saturating_sub(budget_.total_ + budget_.headroom(), budget_.overhead() - own);
        request.cost = own + more;
        const App* app = budget_.apps_.find(app_);
        request.within_pinned_share = level == level::pinned && app != nullptr && budget_.may_pin(*app, bytes, old);
        auto found = budget_.admit(request, std::max(room, budget_.store_.eviction_index().total_bytes() + own));
        return found && (may_evict || found->empty()) ? found : std::nullopt;
    });
    if (!victims) return false;
    budget_.evict(*victims, more);
    resize(bytes);
    return true;
}

Budget::Reservation::~Reservation() {
    resize(0);
    if (drop_) std::erase(budget_.reclaimable_, this);
}

void Budget::Reservation::make_reclaimable(system::Action drop) {
    budget_.reclaimable_.push_back(this);
    drop_ = std::move(drop);
}

void Budget::Reservation::resize(std::uint64_t bytes) {
    std::uint64_t& own = budget_.reserved_by_app_[app_];
    own = own - bytes_ + bytes;
    budget_.reserved_ = budget_.reserved_ - bytes_ + bytes;
    bytes_ = bytes;
}

} // namespace objectcache::cache
