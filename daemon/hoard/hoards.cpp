#include "hoard/hoards.hpp"

#include "base/log.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using cache::App;

void carefully(const App& app, const system::Action& work) {
    if (const auto outcome = base::attempt(work); !outcome.ok())
        base::log(base::Severity::Warning, fmt::format("cannot hoard for the app {}: {}", app.registration().app_id,
                                                       outcome.error().what()));
}

} // namespace

Hoards::Hoards(Means means, http::Fetcher& fetcher) : means_{means} {
    listeners_.push_back(means_.device.changed.connect([this](device::Device::Change) { review(); }));
    listeners_.push_back(means_.device.conditions_changed.connect([this] { review(); }));
    listeners_.push_back(
        fetcher.fetched.connect([this](App& app, const http::Request& request, std::uint64_t size, bool waited) {
            with(app.key(), [&](Hoard& hoard) { hoard.predictor().note_fetch(request, size, waited); });
        }));
    listen_to_cache();
    listen_to_servers();
    for (const auto& [key, app] : means_.service.apps().all())
        if (means_.service.store().sets().apps().contains(key))
            carefully(*app, [&, &found = *app] { (void)of(found); });
}

void Hoards::listen_to_cache() {
    cache::Service& service = means_.service;
    listeners_.push_back(service.store().dropped.connect(
        [this](App& app, const store::Record& record, std::optional<Event::Kind> event) {
            with(app.key(), [&](Hoard& hoard) { hoard.note_drop(record, event); });
        }));
    listeners_.push_back(service.removals().clearing.connect([this](App& app, const ClearOptions& options) {
        with(app.key(), [&](Hoard& hoard) { hoard.note_clear(options); });
    }));
    listeners_.push_back(
        service.log().read_recorded.connect([this](const App& app, const std::string& id, bool hit) {
            if (const auto found = hoards_.find(app.key()); found != hoards_.end())
                found->second->predictor().note_read(id, hit);
        }));
    listeners_.push_back(service.log().erased.connect(
        [this](store::AppKey app) { with(app, [](Hoard& hoard) { hoard.predictor().forget(); }); }));
    listeners_.push_back(service.registrations().revoked.connect([this](const App& app) {
        if (app.removed) hoards_.extract(app.key());
        // A new token ends the app's downloads, which says nothing against what they were for.
        with(app.key(), [](Hoard& hoard) {
            hoard.scheduler().abandon();
            hoard.review();
        });
    }));
}

void Hoards::listen_to_servers() {
    listeners_.push_back(means_.servers.events().sets_announced.connect([this](App& app, const std::string& mark) {
        if (!mark.empty()) carefully(app, [&] { (void)of(app); });
        with(app.key(), [&](Hoard& hoard) {
            hoard.subscription().hear(mark);
            hoard.scheduler().wake();
            hoard.note_progress();
        });
    }));
    listeners_.push_back(
        means_.servers.events().finishing.connect([this](App& app, const std::shared_ptr<void>& hold) {
            carefully(app, [&] { of(app).round([kept = hold]() mutable { kept.reset(); }); });
        }));
    listeners_.push_back(means_.servers.events().left.connect([this](App& app) {
        with(app.key(), [](Hoard& hoard) {
            hoard.predictor().forget();
            hoard.subscription().reset();
        });
    }));
}

Hoard& Hoards::of(App& app) {
    if (const auto found = hoards_.find(app.key()); found != hoards_.end()) return *found->second;
    if (stopped_ || app.removed) throw Error{ErrorCode::Offline, "the daemon is stopping, or the app was removed"};
    if (!clock_alarm_) clock_alarm_.emplace(means_.loop, [this] { review(); });
    return *hoards_.emplace(app.key(), std::make_unique<Hoard>(means_, app)).first->second;
}

void Hoards::with(store::AppKey app, const std::function<void(Hoard&)>& work) {
    if (const auto found = hoards_.find(app); found != hoards_.end())
        carefully(found->second->app(), [&] { work(*found->second); });
}

void Hoards::review() {
    for (const auto& hoard : hoards_) with(hoard.first, [](Hoard& each) { each.review(); });
}

bool Hoards::busy() const {
    return std::any_of(hoards_.begin(), hoards_.end(),
                       [](const auto& hoard) { return !hoard.second->editor().is_idle(); });
}

bool Hoards::has_plans() const {
    return std::any_of(hoards_.begin(), hoards_.end(), [](const auto& hoard) { return hoard.second->has_plans(); });
}

void Hoards::wind_down() {
    means_.stopping = true;
    review();
}

void Hoards::stop() {
    stopped_ = true;
    while (!hoards_.empty()) {
        const auto node = hoards_.extract(hoards_.begin());
        carefully(node.mapped()->app(), [&] { node.mapped()->predictor().save(); });
    }
}

} // namespace objectcache::hoard
