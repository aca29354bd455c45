#include "hoard/hoard.hpp"

namespace objectcache::hoard {
namespace {

using base::Nothing;
using Note = store::Sets::Note;

/// How long a sync waits for what it has set off.
constexpr Duration round_patience = std::chrono::seconds{5};

} // namespace

Hoard::Hoard(Means& means, cache::App& app)
    : means_{means}, app_{app.shared_from_this()}, profile_{sets().read(app.key(), Note::Profile)},
      clock_timer_{means.loop, [this] {
                       watch_clock();
                       editor_.review();
                   }} {
    if (!app.registration().server.takes_changes()) subscription_.reset();
    else if (link() != nullptr && link()->listener().coherent()) subscription_.hear(link()->listener().sets_mark());
    review();
}

std::vector<Situation> Hoard::situations() const {
    return profile_.situations(means_.device.conditions().value_or(device::Device::Conditions{}).connections,
                               means_.clock.wall());
}

std::string Hoard::pause() const {
    using Network = device::Device::Network;
    const HoardSettings allowed = profile_.settings();
    const auto& now = means_.device.conditions();
    if (means_.stopping) return "the daemon is stopping";
    if (means_.device.network() == Network::Down) return "the device has no network";
    if (means_.device.network() == Network::Portal) return "the device is behind a captive portal";
    if (now && now->metered && !*allowed.metered) return "the network is metered";
    if (now && now->low_battery && !*allowed.low_battery) return "the battery is low";
    if (now && now->power_saver && !*allowed.power_saver) return "the device is in power-saver mode";
    return {};
}

void Hoard::edit(const std::function<void(Profile&)>& change, SetEditor::Done done) {
    Profile changed = profile_;
    change(changed);
    const std::string packed = changed.pack();
    const bool differs = packed != profile_.pack();
    if (differs) sets().write(app_->key(), Note::Profile, packed);
    profile_ = std::move(changed);
    if (differs || done) editor_.review(std::move(done));
    watch_clock();
    scheduler_.review();
    predictor_.review();
}

void Hoard::enter(const protocol::SetName& situation, SetEditor::Done done) {
    edit([&](Profile& profile) { profile.enter(situation); },
         [this, name = situation.text(), done = std::move(done)](const Result<Nothing>& outcome) {
             if (outcome.ok()) base::attempt([&] { fetch(name); });
             done(outcome);
         });
}

void Hoard::add(Addition addition, SetEditor::Done done) {
    protocol::check_own_set(addition.name);
    protocol::check_members(addition.ids);
    if (addition.ids.empty()) throw Error{ErrorCode::InvalidArgument, "the list has no id and no URL"};
    check_recipe(addition.options);
    editor_.add(std::move(addition), std::move(done));
}

void Hoard::fetch(const std::string& name) {
    // The server's news of a change may still be on its way.
    if (!is_snapshot(name) && has_full_server() && link()->channel().is_worth_trying()) subscription_.refresh();
    bool found = name.empty();
    for (const auto& [key, set] : own_sets()) {
        if (!name.empty() && set.name != name) continue;
        scheduler_.insist(set);
        found = true;
    }
    if (!found) throw Error{ErrorCode::NotFound, "there is no set " + base::quote(name)};
}

void Hoard::review() {
    watch_clock();
    editor_.review();
    scheduler_.wake();
    predictor_.review();
}

void Hoard::watch_clock() {
    const Time now = means_.clock.wall();
    if (const auto next = profile_.next_change(now)) clock_timer_.start(*next - now);
    else clock_timer_.stop();
}

// A response that is fetched again must get the tags of the one before it, or it would miss the next invalidation.
void Hoard::note_drop(const store::Record& record, std::optional<Event::Kind> event) {
    const bool invalidated = event == Event::Kind::Invalidated;
    const bool tagged = record.origin.status != 0 && !record.tags.empty();
    if (record.level == level::requested || (!invalidated && !tagged)) return;
    for (const auto& [set, member] : sets().places_of(app_->key(), protocol::subject_of(record.id))) {
        if (own_sets().at(set).name == protocol::predicted_key) continue;
        if (invalidated) scheduler_.renew(set, member);
        if (tagged) sets().note_tags(member, record.tags);
    }
}

// An app clears its cache when its user signs out, after which the user's headers must fetch nothing.
void Hoard::note_clear(const ClearOptions& options) {
    scheduler_.abandon();
    predictor_.forget();
    for (const auto& [key, set] : std::map{own_sets()}) {
        const bool stays = options.keep_pinned && set.level == level::pinned;
        if (stays) scheduler_.insist(set, INT64_MAX);
        HoardOptions recipe = read_recipe(*this, set);
        if (!stays && !std::exchange(recipe.headers, {}).empty()) write_recipe(*this, set, recipe);
    }
}

void Hoard::round(system::Action done) {
    for (const auto& [key, set] : own_sets()) scheduler_.insist(set);
    predictor_.ask_for_offers();
    surveys_.await_rest(round_patience, std::move(done));
}

bool Hoard::has_plans() const {
    return profile_.follows_device() || scheduler_.has_plans() || !editor_.is_idle();
}

void Hoard::relevel(const std::vector<std::string>& ids) {
    if (ids.empty()) return;
    use([&] {
        for (const std::string& id : ids) service().rule_changes().relevel(*app_, id);
    });
}

void Hoard::note_progress() {
    surveys_.review();
    if (scheduler_.level() == 0) predictor_.resume();
}

} // namespace objectcache::hoard
