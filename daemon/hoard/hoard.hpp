#pragma once

#include "base/handle.hpp"
#include "base/outcome.hpp"
#include "hoard/profile.hpp"

namespace objectcache::cache {
class App;
class Budget;
class ObjectStore;
class Reads;
class RuleChanges;
class Writes;
} // namespace objectcache::cache

namespace objectcache::device {
class Device;
} // namespace objectcache::device

namespace objectcache::http {
class Downloads;
class Responses;
} // namespace objectcache::http

namespace objectcache::store {
class Outbox;
class Seal;
} // namespace objectcache::store

namespace objectcache::sync {
class ServerBindings;
} // namespace objectcache::sync

namespace objectcache::system {
class EventLoop;
} // namespace objectcache::system

namespace objectcache::transfer {
class TransferThrottle;
} // namespace objectcache::transfer

namespace objectcache::hoard {

struct AddRequest;
class AccessPatterns;
class AppServer;
class AppSets;
class HoardPolicy;
class MemberLookup;
class OpenPredictions;
class PredictivePrefetcher;
class PrefetchAdmission;
class PrefetchScheduler;
class Prefetcher;
class ReadinessCheck;
class SetEditor;
class SetSubscription;

/// All that hoards for one app. It makes the parts, connects their signals, and passes on what concerns several of
/// them.
class Hoard {
public:
    using Done = base::Done<base::Nothing>;

    Hoard(cache::App& app, system::EventLoop& loop, device::Device& device, cache::ObjectStore& store,
          const cache::Budget& budget, cache::Reads& reads, cache::Writes& writes, cache::RuleChanges& rule_changes,
          store::Outbox& outbox, const store::Seal& seal, http::Responses& responses, http::Downloads& downloads,
          transfer::TransferThrottle& throttle, const sync::ServerBindings& servers);
    Hoard(const Hoard&) = delete;
    Hoard& operator=(const Hoard&) = delete;
    ~Hoard();

    // What the app asks for.

    /// Changes the profile, and answers when the stored objects reflect that. `change` may throw.
    void edit(const std::function<void(Profile&)>& change, Done done);
    void enter(const protocol::SetName& situation, Done done);
    void add(AddRequest request, Done done);
    /// Tries everything again: of one set, or with an empty name of all. Throws NotFound.
    void fetch(const std::string& name);
    [[nodiscard]] const Profile& profile() const;
    [[nodiscard]] std::vector<Situation> situations() const;

    // What happens around it.

    /// Recomputes the levels and what to fetch, after the time, the network or another condition has changed.
    void apply_conditions();
    /// The server has said what its sets are at.
    void note_server_mark(const std::string& mark);
    /// Fetches all that is lacking at the end of a sync, and waits a few seconds for that.
    void finish_sync(std::function<void()> done);
    /// Fetches nothing after the next apply_conditions().
    void wind_down();
    /// Whether the daemon must stay for it.
    [[nodiscard]] bool has_plans() const;

    [[nodiscard]] const cache::App& app() const { return *app_; }
    SetEditor& editor() { return *editor_; }
    PrefetchScheduler& scheduler() { return *scheduler_; }
    PredictivePrefetcher& predictor() { return *predictor_; }
    SetSubscription& subscription() { return *subscription_; }
    ReadinessCheck& readiness() { return *readiness_; }

private:
    void connect_parts();
    void note_progress();
    /// False if there is no such set.
    bool refetch(const std::string& name);

    std::shared_ptr<cache::App> app_;
    // Each part uses only those before it.
    std::unique_ptr<AppSets> sets_;
    std::unique_ptr<AppServer> server_;
    std::unique_ptr<HoardPolicy> policy_;
    std::unique_ptr<MemberLookup> lookup_;
    std::unique_ptr<PrefetchAdmission> admission_;
    std::unique_ptr<Prefetcher> prefetcher_;
    std::unique_ptr<AccessPatterns> patterns_;
    std::unique_ptr<OpenPredictions> predictions_;
    std::unique_ptr<SetEditor> editor_;
    std::unique_ptr<SetSubscription> subscription_;
    std::unique_ptr<PrefetchScheduler> scheduler_;
    std::unique_ptr<PredictivePrefetcher> predictor_;
    std::unique_ptr<ReadinessCheck> readiness_;
    std::vector<base::Handle> connections_;
};

} // namespace objectcache::hoard
