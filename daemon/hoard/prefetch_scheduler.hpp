#pragma once

#include "hoard/prefetch_batch.hpp"
#include "hoard/set_editor.hpp"

namespace objectcache::hoard {

/// Goes through an app's sets, highest level first, and fetches what they lack.
///
/// A set is gone through only after something has happened to it from outside, and never because an
/// object was evicted. So no object is fetched and evicted in turns.
class PrefetchScheduler {
public:
    PrefetchScheduler(system::EventLoop& loop, AppSets& sets, const HoardPolicy& policy, const SetEditor& editor,
                      PrefetchBatch::Factory make_batch);

    /// Goes through all sets that have a level.
    void schedule_all();
    /// For one set: members after `force_after` are also fetched if they are only stale, or have failed for
    /// good.
    void force(const store::Set& set, store::MemberKey force_after = 0);
    /// The same for all members of the sets with that name, or with an empty one of all sets; with an account, only
    /// of its own. False if there is no such set.
    bool force_named(const std::string& name, std::string_view account = {});
    /// Goes through an account's sets.
    void schedule_account(std::string_view account);
    /// Looks at the members with this id.
    void schedule_member(std::string_view id);
    /// Fetches a member again that was invalidated. Inside ObjectStore::use().
    void note_drop(const store::Record& record, std::optional<Event::Kind> event);
    /// Stops fetching, except for the snapshots that the clear keeps, and erases the other sets' headers.
    void note_clear(const ClearOptions& options);
    /// Stops fetching for an account, except for the snapshots that a clear keeps.
    void cancel_account(std::string_view account, const ClearOptions& options = {});
    /// Stops fetching for a set that has lost members, and starts over.
    void restart(store::SetKey set);
    /// Stops, and forgets what was due.
    void cancel_all();
    /// Decides on the next turn of the loop what to start, continue or stop.
    void schedule_step() { timer_.start({}); }

    [[nodiscard]] bool is_due(store::SetKey set) const { return due_.contains(set); }
    [[nodiscard]] bool will_retry(store::SetKey set) const { return retry_.running() && failed_.contains(set); }
    [[nodiscard]] bool has_plans() const { return !due_.empty() || retry_.running(); }
    /// The level that it is fetching at; 0 for none.
    [[nodiscard]] int level() const { return batch_ ? batch_->set().level : 0; }
    [[nodiscard]] std::uint64_t arriving(store::SetKey set) const;
    /// It has done a step, which may have ended a set or a level.
    base::Signal<> progressed;

private:
    /// The members that are still to be looked at.
    struct MemberRange {
        store::MemberKey after = INT64_MAX;
        store::MemberKey up_to = 0;
        store::MemberKey force_after = INT64_MAX;

        void cover(const MemberRange& other);
    };

    void add(store::SetKey set, const MemberRange& range);
    void step();
    [[nodiscard]] std::optional<store::Set> next_set();
    void scan(const store::Set& set);
    void requeue_batch();
    void retry();

    AppSets& sets_;
    const HoardPolicy& policy_;
    const SetEditor& editor_;
    PrefetchBatch::Factory make_batch_;
    system::Timer timer_;
    system::Timer retry_;
    std::map<store::SetKey, MemberRange> due_;
    UnreachableOrigins unreachable_;
    std::unique_ptr<PrefetchBatch> batch_;
    MemberRange taken_; ///< The batch's part.
    std::set<store::SetKey> failed_;
    unsigned retries_ = 0;
};

} // namespace objectcache::hoard
