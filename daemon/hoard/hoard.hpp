#pragma once

#include "hoard/predictive_prefetcher.hpp"
#include "hoard/prefetch_scheduler.hpp"
#include "hoard/profile.hpp"
#include "hoard/readiness_check.hpp"
#include "hoard/set_editor.hpp"
#include "hoard/set_subscription.hpp"
#include "sync/session.hpp"

namespace objectcache::hoard {

/// All that hoards for one app. It puts the parts together, and holds what they share.
class Hoard {
public:
    Hoard(Means& means, cache::App& app);
    Hoard(const Hoard&) = delete;
    Hoard& operator=(const Hoard&) = delete;

    // What the app asks for.

    /// Changes the profile, and answers when the stored objects reflect that. `change` may throw.
    void edit(const std::function<void(Profile&)>& change, SetEditor::Done done = {});
    void enter(const protocol::SetName& situation, SetEditor::Done done);
    void add(Addition addition, SetEditor::Done done);
    /// Tries everything again: of one set, or with an empty name of all. Throws NotFound.
    void fetch(const std::string& name);

    // What happens around it.

    /// The time, the network or another condition of the device has changed.
    void review();
    void note_drop(const store::Record& record, std::optional<Event::Kind> event);
    void note_clear(const ClearOptions& options);
    /// Ends a sync.
    void round(system::Action done);
    /// Whether the daemon must stay for it.
    [[nodiscard]] bool has_plans() const;

    SetEditor& editor() { return editor_; }
    PrefetchScheduler& scheduler() { return scheduler_; }
    PredictivePrefetcher& predictor() { return predictor_; }
    SetSubscription& subscription() { return subscription_; }
    ReadinessCheck& readiness() { return surveys_; }

    // For the parts.

    [[nodiscard]] Means& means() const { return means_; }
    [[nodiscard]] cache::Service& service() const { return means_.service; }
    [[nodiscard]] cache::App& app() const { return *app_; }
    [[nodiscard]] store::Sets& sets() const { return service().store().sets(); }
    [[nodiscard]] const std::map<store::SetKey, store::Set>& own_sets() const { return sets().of(app_->key()); }
    [[nodiscard]] bool is_stored() const { return sets().apps().contains(app_->key()); }
    [[nodiscard]] const Profile& profile() const { return profile_; }
    [[nodiscard]] std::vector<Situation> situations() const;
    /// Null if the app has no server.
    [[nodiscard]] sync::SyncSession* link() const { return means_.servers.link_of(*app_); }
    /// Whether it has one that speaks more than the line protocol.
    [[nodiscard]] bool has_full_server() const {
        return link() != nullptr && app_->registration().server.takes_changes();
    }
    /// Nothing is decided before that.
    [[nodiscard]] bool knows_device() const { return means_.device.known() && means_.device.conditions(); }
    /// Why nothing may be fetched ahead now; empty if it may.
    [[nodiscard]] std::string pause() const;
    template <class Work>
    auto use(Work&& work) {
        return service().store().use_in_background(work);
    }
    /// Gives stored objects the levels that their reasons now make.
    void relevel(const std::vector<std::string>& ids);
    /// A part has come further, which others may be waiting for.
    void note_progress();

private:
    void watch_clock();

    Means& means_;
    std::shared_ptr<cache::App> app_;
    Profile profile_;
    system::Timer clock_timer_;

    PrefetchScheduler scheduler_{*this};
    PredictivePrefetcher predictor_{*this};
    SetSubscription subscription_{*this};
    ReadinessCheck surveys_{*this};
    SetEditor editor_{*this}; ///< Last, since what it answers at its end may reach the others.
};

} // namespace objectcache::hoard
