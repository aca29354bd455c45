#pragma once

#include "cache/object_store.hpp"
#include "hoard/profile.hpp"
#include "hoard/set_addition.hpp"
#include "system/event_loop.hpp"

#include <deque>

namespace objectcache::hoard {

/// Changes an app's sets, and gives the stored objects the levels that follow. It does one change at a
/// time, in slices, and answers when all is on disk. What a crash cuts short is finished at the next start.
class SetEditor {
public:
    using Done = base::Done<base::Nothing>;

    SetEditor(system::EventLoop& loop, AppSets& sets, HoardPolicy& policy, cache::ObjectStore& store,
              const cache::Budget& budget);
    /// Whoever waits gets Offline.
    ~SetEditor();

    /// Changes the profile, and answers when the stored objects reflect that. `change` may throw.
    void edit_profile(const std::function<void(Profile&)>& change, Done done = {});
    void add(AddRequest request, Done done);
    /// Answers with how many were members of the device's set.
    void remove(const std::string& name, const std::string& account, std::vector<std::string> ids,
                base::Done<std::uint64_t> done);
    /// Removes the sets that `test` picks, and answers whether there was one.
    void drop(std::function<bool(const store::Set&)> test, base::Done<bool> done);
    /// Recomputes the sets' levels and their objects', after the situations may have changed.
    void update_levels(Done done = {});

    [[nodiscard]] bool is_idle() const { return jobs_.empty(); }

    base::Signal<> profile_edited;
    /// A set is losing members, or has new fetch options.
    base::Signal<store::SetKey> set_altered;
    /// The set's members after the given one are new, or have new fetch options. They have their levels.
    base::Signal<const store::Set&, store::MemberKey> members_added;
    /// Stored objects have other levels than before.
    base::Signal<> objects_relevelled;
    /// The sets have new levels, or a change is done.
    base::Signal<> progressed;

private:
    /// Does a slice, and returns true after the last.
    using Step = std::function<bool()>;
    struct Job {
        Step edit;
        Done done;
    };
    enum class Phase { Editing, Levelling, Syncing, Purging };

    void enqueue(Step edit, Done done);
    void step();
    void assign_levels();
    [[nodiscard]] bool level_slice();
    [[nodiscard]] bool purge_slice();
    void finish(const Result<base::Nothing>& outcome);

    AppSets& sets_;
    HoardPolicy& policy_;
    cache::ObjectStore& store_;
    const cache::Budget& budget_;
    system::Timer timer_;
    base::Handle callbacks_;
    std::deque<Job> jobs_;

    // Of the first job.
    Phase phase_ = Phase::Editing;
    std::optional<Error> failure_;
    std::map<store::SetKey, store::MemberKey> levelled_;
    bool changed_ = false;
};

} // namespace objectcache::hoard
