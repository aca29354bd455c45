#include "cache/service.hpp"

#include "base/log.hpp"
#include "base/text.hpp"

namespace objectcache::cache {
namespace {

store::Directory locked_directory(const std::string& path) {
    store::Directory directory{path};
    // A predecessor gives up its bus name before it has finished saving.
    if (!directory.lock(std::chrono::seconds{2}))
        throw Error{ErrorCode::Failed, "another daemon is using the folder " + base::quote(path)};
    return directory;
}

} // namespace

Service::Service(system::EventLoop& loop, const system::Clock& clock, const std::string& state_dir,
                 Settings settings, const store::Schemas& schemas)
    : settings_{std::move(settings)}, lock_{locked_directory(state_dir)},
      directory_{std::make_shared<store::Directory>(state_dir)}, registry_{*directory_, schemas.registry},
      content_{directory_, schemas.content, registry_.store_id(), loop}, outbox_{directory_, schemas.outbox,
                                                                                 registry_.store_id(), loop},
      sets_{directory_, schemas.sets, registry_.store_id(), loop}, open_writes_{directory_, schemas.open_writes,
                                                                                registry_.store_id(), loop},
      apps_{registry_}, store_{content_, sets_, apps_, watches_, clock, settings_.policy}, jobs_{loop, store_},
      budget_{settings_, *directory_, registry_, outbox_, history_, apps_, store_, jobs_}, log_{settings_, store_,
                                                                                                jobs_, budget_},
      reads_{loop, store_, log_, changes_}, removals_{store_, jobs_, budget_, fills_, watches_, changes_},
      write_leases_{loop, open_writes_, apps_, removals_}, leases_{loop, fills_, write_leases_,
                                                                   [this](App& app, const std::string& id) {
                                                                       return reads_.is_fresh(app, id);
                                                                   }},
      writes_{store_, budget_, fills_, leases_, log_, changes_}, streamed_puts_{loop, store_, budget_, fills_,
                                                                                writes_},
      group_commits_{loop, store_, budget_, fills_, writes_, log_, changes_}, rule_changes_{store_, jobs_, budget_,
                                                                                            log_, changes_},
      registrations_{apps_, store_, budget_, watches_, leases_, streamed_puts_, removals_, changes_},
      maintenance_{loop, settings_, history_, apps_, store_, jobs_, budget_, log_}, verifier_{loop,     *directory_,
                                                                                              monitor_, outbox_,
                                                                                              apps_,    store_,
                                                                                              jobs_},
      clock_alarm_{loop, [this] { store_.use([&] { (void)store_.now(); }); }} {
    changes_.recover();
    budget_.refresh_disk_space();
    const auto finish_start = [this](const auto&...) {
        changes_.reconcile_all();
        apply_settings();
        finish_interrupted_work();
    };
    if (store_.is_loading()) jobs_.run_later([this] { return store_.load_slice(); }, finish_start);
    else finish_start();
    write_leases_.recover();
    (void)monitor_.reason_to_reopen();
}

void Service::reconfigure(Settings settings) {
    settings_ = std::move(settings);
    apply_settings();
}

void Service::apply_settings() {
    store_.note_activity();
    budget_.refresh_disk_space();
    // A store that cannot be opened yet has logged why, and is tried again at each use.
    base::best_effort(
        "apply the settings",
        [&] {
            store_.use([&] {
                maintenance_.update_policy();
                budget_.enforce();
            });
        },
        base::Severity::Debug);
}

void Service::finish_interrupted_work() {
    std::set<store::AppKey> owners;
    for (const auto& app : sets_.apps()) owners.insert(app.first);
    for (const auto& [key, app_index] : store_.eviction_index().apps())
        if (app_index.usage.objects != 0) owners.insert(key);
    base::best_effort("read the apps' statistics", [&] {
        store_.use([&] {
            for (const auto& app : content_.metadata().apps()) owners.insert(app.first);
        });
    });
    for (const store::AppKey key : owners) {
        App* app = apps_.find(key);
        if (app != nullptr && sets_.was_lost())
            base::best_effort("mark an app's levels as outdated",
                              [&] { app->set_rules(app->rules(), std::nullopt, true); });
        if (app != nullptr) rule_changes_.apply(*app, base::logging_failure("apply an app's rules"));
        else removals_.purge_app(key, base::logging_failure("erase a removed app's data"));
    }
}

void Service::forget(const std::string& client) {
    apps_.forget(client);
    watches_.forget(client);
    leases_.forget(client);
    write_leases_.forget(client);
    streamed_puts_.forget(client);
    group_commits_.forget(client);
    client_gone.emit(client);
}

} // namespace objectcache::cache
