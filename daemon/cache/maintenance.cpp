#include "cache/maintenance.hpp"

#include "base/log.hpp"

#include <malloc.h>

#include <algorithm>

namespace objectcache::cache {
namespace {

constexpr Duration tick_length = std::chrono::seconds{1};
/// Reads alone make the daemon write no more often than this, and calls without a pause no less often.
constexpr Duration bookkeeping_interval = std::chrono::minutes{1};
/// The policy's history is written whole, so more rarely.
constexpr Duration history_interval = std::chrono::minutes{15};

void log_failure(const Result<base::Nothing>& outcome) {
    if (!outcome.ok()) base::log(base::Severity::Error, outcome.error().what());
}

} // namespace

Upkeep::Upkeep(system::EventLoop& loop, const Settings& settings, store::History& history, Apps& apps, Shelf& shelf,
               Sweeps& sweeps, Budget& budget, RequestLog& log)
    : settings_{settings}, history_{history}, apps_{apps}, shelf_{shelf}, sweeps_{sweeps}, budget_{budget},
      log_{log}, timer_{loop, [this] { tick(); }} {}

void Upkeep::note_activity() {
    active_ = true;
    saved_since_activity_ = false;
    if (std::exchange(ticking_, true)) return;
    timer_.start(tick_length);
    if (listener_) listener_(true);
}

void Upkeep::tick() {
    if (shelf_.is_loading()) return timer_.start(tick_length);
    const bool quiet = !std::exchange(active_, false) && sweeps_.idle();
    bool save = false;
    log_failure(base::attempt([&] {
        store::Content& content = shelf_.content();
        shelf_.use([&] {
            budget_.review();
            review_policy();
            if (!last_saved_) last_saved_ = shelf_.now();
            const bool due = has_bookkeeping() && shelf_.now() - *last_saved_ >= bookkeeping_interval;
            const bool must_commit = content.has_uncommitted_changes() || shelf_.anchor_outdated();
            save = (due || (quiet && must_commit)) && budget_.disk_allows_commit();
            content.sync(log_failure);
        });
    }));

    if (save && !saving_ && !saved_since_activity_) {
        saving_ = true;
        saved_since_activity_ = quiet; // One try, so that a failing disk does not keep us awake.
        sweeps_.run_later([this] { return save_slice(); },
                          [this](const auto&) {
                              saving_ = false;
                              if (!active_) timer_.start({});
                          });
    }
    if (quiet && sweeps_.idle()) {
        rest();
        return;
    }
    timer_.start(tick_length);
    if (listener_) listener_(true);
}

void Upkeep::rest() {
    ticking_ = false;
    shelf_.content().release_memory();
#ifdef __GLIBC__
    ::malloc_trim(0);
#endif
    if (listener_) listener_(false);
}

bool Upkeep::has_bookkeeping() const {
    const auto changed = [](const auto& app) { return app.second->notes != app.second->saved_notes; };
    return log_.has_waiting() || shelf_.residents().has_changed_ranks() ||
           std::any_of(apps_.all().begin(), apps_.all().end(), changed);
}

bool Upkeep::save_slice() {
    store::Content& content = shelf_.content();
    const auto ranks = shelf_.residents().take_changed_ranks(2 * Sweeps::slice);
    for (const auto& [slot, rank] : ranks) {
        content.commit_if_full();
        content.save_rank(slot, rank);
    }
    if (!log_.flush_slice() || shelf_.residents().is_amid_round()) return false;

    for (const auto& [key, app] : apps_.all())
        if (app->notes != app->saved_notes) content.notes().save(key, app->notes);
    shelf_.commit();
    for (const auto& app : apps_.all()) app.second->saved_notes = app.second->notes;
    last_saved_ = shelf_.now();
    if (history_saved_ && shelf_.now() - *history_saved_ >= history_interval) save_history();
    return true;
}

void Upkeep::save_history() {
    const replacement::Residents& residents = shelf_.residents();
    if (!history_saved_ || std::exchange(saved_lessons_, residents.lessons()) == residents.lessons()) return;
    history_.write([&](const store::History::Visit& save) {
        for (const auto& [key, holdings] : residents.apps())
            if (apps_.find(key) != nullptr) save(key, holdings.policy->history());
    });
    history_saved_ = shelf_.now();
}

void Upkeep::review_policy() {
    store::Notes& notes = shelf_.content().notes();
    replacement::Residents& residents = shelf_.residents();
    const store::RankingNotes ranking = notes.ranking();
    const store::Instant now = shelf_.now();
    const bool reset_due = residents.policy().forgets() && settings_.count_reset > Duration{} &&
                           now - ranking.since >= settings_.count_reset;
    const bool holds =
        ranking.policy == settings_.policy && residents.policy().name() == settings_.policy && !reset_due;
    if (!holds) {
        residents.restart(replacement::make_policy(settings_.policy));
        notes.save(store::RankingNotes{settings_.policy, now});
    }
    if (history_saved_) return;
    history_saved_ = now;
    for (const auto& app : apps_.all()) residents.restore(app.first, {});
    if (!holds) return;
    history_.read([&](store::AppKey app, std::string_view history) {
        if (apps_.find(app) != nullptr) residents.restore(app, history);
    });
    saved_lessons_ = residents.lessons();
}

void Upkeep::save_all() {
    log_failure(base::attempt([&] {
        shelf_.use([&] {
            shelf_.content().sync_now();
            budget_.look_at_disk();
            if (!budget_.disk_allows_commit()) return;
            while (!save_slice() || shelf_.residents().has_changed_ranks()) {
            }
            shelf_.content().checkpoint();
            save_history();
        });
        for (const auto& app : apps_.all()) app.second->return_unused_versions();
    }));
}

} // namespace objectcache::cache
