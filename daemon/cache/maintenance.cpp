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

} // namespace

Maintenance::Maintenance(system::EventLoop& loop, const Settings& settings, store::PolicyStateFile& history,
                         Apps& apps, ObjectStore& store, IncrementalJobs& jobs, Budget& budget, RequestLog& log)
    : settings_{settings}, history_{history}, apps_{apps}, store_{store}, jobs_{jobs}, budget_{budget}, log_{log},
      timer_{loop, [this] { tick(); }}, activity_{store.activity.connect([this] { note_activity(); })} {}

void Maintenance::note_activity() {
    active_ = true;
    saved_since_activity_ = false;
    if (std::exchange(ticking_, true)) return;
    timer_.start(tick_length);
    heartbeat.emit(true);
}

void Maintenance::tick() {
    if (store_.is_loading()) return timer_.start(tick_length);
    const bool quiet = !std::exchange(active_, false) && jobs_.idle();
    bool save = false;
    base::best_effort(
        "maintain the store",
        [&] {
            store::ContentStore& content = store_.content();
            store_.use([&] {
                budget_.enforce();
                update_policy();
                if (!last_saved_) last_saved_ = store_.now();
                const bool due = has_bookkeeping() && store_.now() - *last_saved_ >= bookkeeping_interval;
                const bool must_commit = content.has_uncommitted_changes() || store_.anchor_outdated();
                save = (due || (quiet && must_commit)) && budget_.disk_allows_commit();
                content.sync(base::logging_failure("sync the store", base::Severity::Error));
            });
        },
        base::Severity::Error);

    if (save && !saving_ && !saved_since_activity_) {
        saving_ = true;
        saved_since_activity_ = quiet; // One try, so that a failing disk does not keep us awake.
        jobs_.run_later([this] { return save_slice(); },
                        [this](const auto&) {
                            saving_ = false;
                            if (!active_) timer_.start({});
                        });
    }
    if (quiet && jobs_.idle()) {
        go_idle();
        return;
    }
    timer_.start(tick_length);
    heartbeat.emit(true);
}

void Maintenance::go_idle() {
    ticking_ = false;
    store_.content().release_memory();
#ifdef __GLIBC__
    ::malloc_trim(0);
#endif
    heartbeat.emit(false);
}

bool Maintenance::has_bookkeeping() const {
    const auto changed = [](const auto& app) { return app.second->stats != app.second->saved_stats; };
    return log_.has_waiting() || store_.eviction_index().has_changed_ranks() ||
           std::any_of(apps_.all().begin(), apps_.all().end(), changed);
}

bool Maintenance::save_slice() {
    store::ContentStore& content = store_.content();
    const auto ranks = store_.eviction_index().take_changed_ranks(2 * IncrementalJobs::slice);
    for (const auto& [slot, rank] : ranks) {
        content.commit_if_full();
        content.save_rank(slot, rank);
    }
    if (!log_.flush_slice() || store_.eviction_index().is_taking_ranks()) return false;

    for (const auto& [key, app] : apps_.all())
        if (app->stats != app->saved_stats) content.metadata().save(key, app->stats);
    store_.commit();
    for (const auto& app : apps_.all()) app.second->saved_stats = app.second->stats;
    last_saved_ = store_.now();
    if (history_saved_ && store_.now() - *history_saved_ >= history_interval) save_history();
    return true;
}

void Maintenance::save_history() {
    const replacement::EvictionIndex& eviction_index = store_.eviction_index();
    if (!history_saved_ || std::exchange(saved_history_revision_, eviction_index.history_revision()) ==
                               eviction_index.history_revision())
        return;
    history_.write([&](const store::PolicyStateFile::Visit& save) {
        for (const auto& [key, app_index] : eviction_index.apps())
            if (apps_.find(key) != nullptr) save(key, app_index.policy->history());
    });
    history_saved_ = store_.now();
}

void Maintenance::update_policy() {
    store::MetadataTables& metadata = store_.content().metadata();
    replacement::EvictionIndex& eviction_index = store_.eviction_index();
    const store::RankingState ranking = metadata.ranking();
    const store::Instant now = store_.now();
    const bool reset_due = eviction_index.policy().forgets() && settings_.count_reset > Duration{} &&
                           now - ranking.since >= settings_.count_reset;
    const bool holds =
        ranking.policy == settings_.policy && eviction_index.policy().name() == settings_.policy && !reset_due;
    if (!holds) {
        eviction_index.restart(replacement::make_policy(settings_.policy));
        metadata.save(store::RankingState{settings_.policy, now});
    }
    if (history_saved_) return;
    history_saved_ = now;
    for (const auto& app : apps_.all()) eviction_index.restore(app.first, {});
    if (!holds) return;
    history_.read([&](store::AppKey app, std::string_view history) {
        if (apps_.find(app) != nullptr) eviction_index.restore(app, history);
    });
    saved_history_revision_ = eviction_index.history_revision();
}

void Maintenance::save_all() {
    base::best_effort(
        "save the store",
        [&] {
            store_.use([&] {
                store_.content().sync_now();
                budget_.refresh_disk_space();
                if (!budget_.disk_allows_commit()) return;
                while (!save_slice() || store_.eviction_index().has_changed_ranks()) {
                }
                store_.content().checkpoint();
                save_history();
            });
            for (const auto& app : apps_.all()) app.second->return_unused_versions();
        },
        base::Severity::Error);
}

} // namespace objectcache::cache
