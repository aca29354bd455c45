#pragma once

#include "hoard/app_sets.hpp"
#include "hoard/hoard_policy.hpp"
#include "hoard/member_status.hpp"
#include "hoard/predictive_prefetcher.hpp"
#include "hoard/prefetch_scheduler.hpp"
#include "hoard/set_editor.hpp"
#include "hoard/set_subscription.hpp"
#include "store/sets.hpp"
#include "system/event_loop.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

/// Answers "can I go offline now?" by looking up every member, a slice at a time.
class ReadinessCheck {
public:
    ReadinessCheck(system::EventLoop& loop, const AppSets& sets, const MemberLookup& lookup,
                   const HoardPolicy& policy, const SetEditor& editor, SetSubscription& subscription,
                   const PrefetchScheduler& scheduler, const PredictivePrefetcher& predictor);
    /// Whoever waits gets Offline.
    ~ReadinessCheck();

    /// Of one set, or with an empty name of all; with an account, only of its own. First it waits up to `wait` for
    /// fetching to end.
    void status(const std::string& name, const std::string& account, Duration wait, base::Done<HoardStatus> done);
    /// Runs `then` when nothing is being fetched any more, predictions included, or after `wait`.
    void await_idle(Duration wait, system::Action then);
    /// Throws NotFound.
    [[nodiscard]] Page<SetMember> members(const std::string& name, std::string_view account,
                                          const ListOptions& options);

    /// Checks on the next turn of the loop whether a wait is over.
    void schedule_step();

private:
    struct Query {
        std::string name{};
        std::string account{};
        Duration deadline{};
        base::Done<HoardStatus> done{};
        bool only_waits = false;
        bool started = false;
        bool busy = false;
        std::vector<store::Set> left{};
        store::MemberKey reached = 0;
        std::map<std::pair<std::string, std::string>, SetStatus> sets{}; ///< By name and account.
    };

    void step();
    [[nodiscard]] bool is_busy(const std::string& name, std::string_view account) const;
    void begin(Query& query);
    void count_slice(Query& query);
    void assign_state(SetStatus& set) const;
    [[nodiscard]] HoardStatus summarise(Query& query);

    const system::Clock& clock_;
    const AppSets& sets_;
    const MemberLookup& lookup_;
    const HoardPolicy& policy_;
    const SetEditor& editor_;
    SetSubscription& subscription_;
    const PrefetchScheduler& scheduler_;
    const PredictivePrefetcher& predictor_;
    system::Timer timer_;
    std::list<Query> queries_;
};

} // namespace objectcache::hoard
