#pragma once

#include "hoard/account_credentials.hpp"
#include "hoard/readiness_check.hpp"
#include "http/fetcher.hpp"

namespace objectcache::hoard {

/// All that hoards for one app. It makes the parts, connects their signals, and passes on what concerns several of
/// them.
class Hoard {
public:
    using Done = base::Done<base::Nothing>;

    Hoard(cache::App& app, system::EventLoop& loop, device::Device& device, cache::Service& cache,
          http::Fetcher& web, transfer::TransferThrottle& throttle, const sync::ServerBindings& servers);
    Hoard(const Hoard&) = delete;
    Hoard& operator=(const Hoard&) = delete;

    // What the app asks for.

    /// Changes the profile, and answers when the stored objects reflect that. `change` may throw.
    void edit(const std::function<void(Profile&)>& change, Done done);
    void enter(const protocol::SetName& situation, Done done);
    void add(AddRequest request, Done done);
    /// Tries everything again: of one set, or with an empty name of all. Throws NotFound.
    void fetch(const std::string& name, std::string_view account);
    /// Removes the device's set, and answers whether there was one.
    void drop(const std::string& name, std::string_view account, base::Done<bool> done);
    void set_credentials(const std::string& account, const Credentials& credentials, Done done);
    /// Erases an account's sets, credentials and predictions, and answers whether it had any of the first two.
    void remove_account(const std::string& account, base::Done<bool> done);
    /// Those that have sets or credentials.
    [[nodiscard]] std::map<std::string, AccountStatus> accounts() const;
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
    SetEditor& editor() { return editor_; }
    PrefetchScheduler& scheduler() { return scheduler_; }
    PredictivePrefetcher& predictor() { return predictor_; }
    SetSubscription& subscription() { return subscription_; }
    ReadinessCheck& readiness() { return readiness_; }

private:
    [[nodiscard]] std::unique_ptr<PrefetchBatch> make_batch(PrefetchBatch::Work work);
    void connect_parts();
    void note_progress();
    /// False if there is no such set.
    bool refetch(const std::string& name, std::string_view account = {});
    /// Returns whether it had credentials.
    bool stop_account(const std::string& account);

    std::shared_ptr<cache::App> app_;
    // Each part uses only those before it.
    AppSets sets_;
    AccountCredentials credentials_;
    AppServer server_;
    HoardPolicy policy_;
    MemberLookup lookup_;
    PrefetchAdmission admission_;
    Prefetcher prefetcher_;
    AccessPatterns patterns_;
    OpenPredictions predictions_;
    SetEditor editor_;
    SetSubscription subscription_;
    PrefetchScheduler scheduler_;
    PredictivePrefetcher predictor_;
    ReadinessCheck readiness_;
    std::vector<base::Handle> connections_;
};

} // namespace objectcache::hoard
