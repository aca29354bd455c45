#pragma once

#include "cache/object_store.hpp"

#include <deque>

namespace objectcache::cache {

/// Runs long jobs on the store a slice at a time, taking turns with the calls that come in.
class IncrementalJobs {
public:
    /// How many objects one slice should handle: a few milliseconds' work.
    static constexpr std::size_t slice = 256;

    /// Does one slice, inside ObjectStore::use(), and returns true after the last.
    using Step = std::function<bool()>;

    IncrementalJobs(system::EventLoop& loop, ObjectStore& store)
        : store_{store}, timer_{loop, [this] { run_next(); }} {}

    /// Does the first slice at once. `done` follows when all changes are on disk.
    void run(Step step, base::Done<base::Nothing> done);
    /// Starts on a later turn, and does not wait for the disk. A failure is logged and passed to `done`.
    void run_later(Step step, base::Done<base::Nothing> done = {});

    [[nodiscard]] bool idle() const { return queue_.empty(); }

private:
    struct Job {
        Step step;
        base::Done<base::Nothing> done;
    };

    void advance(Job job);
    void enqueue(Job job);
    void run_next();

    ObjectStore& store_;
    std::deque<Job> queue_;
    system::Timer timer_;
};

/// A step that passes each of an app's records to `visit`, which may change or drop it. With an `account`,
/// it passes only that account's.
[[nodiscard]] IncrementalJobs::Step each_record(ObjectStore& store, store::AppKey app,
                                                std::function<void(store::Record&)> visit,
                                                std::string_view account = {});

} // namespace objectcache::cache
