#include "hoard/hoards.hpp"

#include "base/log.hpp"
#include "protocol/variants.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using cache::App;

void run_logged(const App& app, const system::Action& work) {
    if (const auto outcome = base::attempt(work); !outcome.ok())
        base::log(base::Severity::Warning, fmt::format("cannot hoard for the app {}: {}", app.registration().app_id,
                                                       outcome.error().what()));
}

} // namespace

Hoards::Hoards(system::EventLoop& loop, cache::Service& service, device::Device& device, http::Fetcher& fetcher,
               transfer::TransferThrottle& throttle, sync::ServerBindings& servers)
    : loop_{loop}, service_{service}, device_{device}, fetcher_{fetcher}, throttle_{throttle}, servers_{servers} {
    listeners_.push_back(device_.changed.connect([this](device::Device::Change) { apply_conditions(); }));
    listeners_.push_back(device_.conditions_changed.connect([this] { apply_conditions(); }));
    listeners_.push_back(
        fetcher.fetched.connect([this](App& app, const http::Request& request, std::uint64_t size, bool waited) {
            with(app.key(), [&](Hoard& hoard) { hoard.predictor().note_fetch(request, size, waited); });
        }));
    listeners_.push_back(fetcher.succession().superseded.connect([this](App& app, const std::string& id) {
        with(app.key(), [&](Hoard& hoard) { hoard.scheduler().schedule_member(id); });
    }));
    listen_to_cache();
    listen_to_servers();
    for (const auto& [key, app] : service_.apps().all())
        if (service_.store().sets().apps().contains(key)) run_logged(*app, [&, &found = *app] { (void)of(found); });
}

Hoards::~Hoards() {
    stop();
}

void Hoards::listen_to_cache() {
    listeners_.push_back(service_.store().dropped.connect([this](App& app, const store::Record& record,
                                                                 std::optional<Event::Kind> event) {
        with(app.key(), [&](Hoard& hoard) {
            hoard.scheduler().note_drop(record, event);
            if (event != Event::Kind::Invalidated || record.origin.status == 0) return;
            for (const auto& link : service_.store().table().links_to(app.key(), protocol::subject_of(record.id)))
                hoard.scheduler().schedule_member(link.id);
        });
    }));
    listeners_.push_back(service_.removals().clearing.connect([this](App& app, const ClearOptions& options) {
        with(app.key(), [&](Hoard& hoard) {
            hoard.predictor().forget();
            hoard.scheduler().note_clear(options);
        });
    }));
    listeners_.push_back(
        service_.log().read_recorded.connect([this](const App& app, const std::string& id, bool hit) {
            if (const auto found = hoards_.find(app.key()); found != hoards_.end())
                found->second->predictor().note_read(id, hit);
        }));
    listeners_.push_back(service_.log().erased.connect([this](store::AppKey app, std::string_view account) {
        with(app, [&](Hoard& hoard) {
            if (account.empty()) hoard.predictor().forget();
            else hoard.predictor().forget_account(account);
        });
    }));
    listeners_.push_back(service_.removals().clearing_account.connect(
        [this](App& app, std::string_view account, const ClearOptions& options) {
            with(app.key(), [&](Hoard& hoard) {
                hoard.predictor().forget_account(account);
                hoard.scheduler().cancel_account(account, options);
            });
        }));
    listeners_.push_back(service_.rule_changes().keys_changed.connect(
        [this](App& app) { with(app.key(), [](Hoard& hoard) { hoard.scheduler().schedule_all(); }); }));
    listeners_.push_back(service_.registrations().revoked.connect([this](const App& app) {
        if (app.removed) hoards_.extract(app.key());
        // A new token ends the app's downloads, which says nothing against what they were for.
        with(app.key(), [](Hoard& hoard) {
            hoard.scheduler().cancel_all();
            hoard.apply_conditions();
        });
    }));
}

void Hoards::listen_to_servers() {
    listeners_.push_back(servers_.sets_announced.connect([this](App& app, const std::string& mark) {
        if (!mark.empty()) run_logged(app, [&] { (void)of(app); });
        with(app.key(), [&](Hoard& hoard) { hoard.note_server_mark(mark); });
    }));
    listeners_.push_back(servers_.finishing.connect([this](App& app, const std::shared_ptr<void>& hold) {
        run_logged(app, [&] { of(app).finish_sync([kept = hold]() mutable { kept.reset(); }); });
    }));
    listeners_.push_back(servers_.left.connect([this](App& app) {
        with(app.key(), [](Hoard& hoard) {
            hoard.predictor().forget();
            hoard.subscription().reset();
        });
    }));
}

Hoard& Hoards::of(App& app) {
    if (const auto found = hoards_.find(app.key()); found != hoards_.end()) return *found->second;
    if (stopped_ || app.removed) throw Error{ErrorCode::Offline, "the daemon is stopping, or the app was removed"};
    if (!clock_alarm_) clock_alarm_.emplace(loop_, [this] { apply_conditions(); });
    auto hoard = std::make_unique<Hoard>(app, loop_, device_, service_, fetcher_, throttle_, servers_);
    if (winding_down_) hoard->wind_down();
    return *hoards_.emplace(app.key(), std::move(hoard)).first->second;
}

void Hoards::with(store::AppKey app, const std::function<void(Hoard&)>& work) {
    if (const auto found = hoards_.find(app); found != hoards_.end())
        run_logged(found->second->app(), [&] { work(*found->second); });
}

void Hoards::apply_conditions() {
    for (const auto& hoard : hoards_) with(hoard.first, [](Hoard& each) { each.apply_conditions(); });
}

bool Hoards::busy() const {
    return std::any_of(hoards_.begin(), hoards_.end(),
                       [](const auto& hoard) { return !hoard.second->editor().is_idle(); });
}

bool Hoards::has_plans() const {
    return std::any_of(hoards_.begin(), hoards_.end(), [](const auto& hoard) { return hoard.second->has_plans(); });
}

void Hoards::wind_down() {
    winding_down_ = true;
    for (const auto& hoard : hoards_) hoard.second->wind_down();
    apply_conditions();
}

void Hoards::stop() {
    stopped_ = true;
    while (!hoards_.empty()) {
        const auto node = hoards_.extract(hoards_.begin());
        run_logged(node.mapped()->app(), [&] { node.mapped()->predictor().save(); });
    }
}

} // namespace objectcache::hoard
