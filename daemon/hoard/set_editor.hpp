#pragma once

#include "hoard/set_addition.hpp"

#include <deque>

namespace objectcache::hoard {

/// Changes an app's sets, and gives the stored objects the levels that follow. It does one change at a
/// time, in slices, and answers when all is on disk. What a crash cuts short is finished at the next start.
class SetEditor {
public:
    using Done = base::Done<base::Nothing>;

    explicit SetEditor(Hoard& hoard);
    /// Whoever waits gets Offline.
    ~SetEditor();

    void add(Addition addition, Done done);
    /// Answers with how many were members of the device's set.
    void remove(const std::string& name, std::vector<std::string> ids, base::Done<std::uint64_t> done);
    /// Removes the sets that `test` picks, and answers whether there was one.
    void drop(std::function<bool(const store::Set&)> test, base::Done<bool> done);
    /// After the situations may have changed.
    void review(Done done = {});

    [[nodiscard]] bool is_idle() const { return jobs_.empty(); }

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

    Hoard& hoard_;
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
