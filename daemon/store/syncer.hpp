#pragma once

#include "store/directory.hpp"
#include "system/event_loop.hpp"

#include <atomic>
#include <mutex>
#include <vector>

namespace objectcache::store {

/// Writes a log to disk off the loop. All who ask while one sync runs share the next.
class Syncer {
public:
    struct Job {
        system::Action before;   ///< On the thread, before the log is synced.
        system::Action finished; ///< On the loop, if all has succeeded.
    };

    /// `next_job` covers all that has been written when it is called.
    Syncer(system::EventLoop& loop, std::shared_ptr<const Directory> directory, std::string log_name,
           std::function<Job()> next_job)
        : loop_{loop}, directory_{std::move(directory)}, log_name_{std::move(log_name)}, next_job_{
                                                                                             std::move(next_job)} {}

    void sync(base::Done<base::Nothing> done);
    /// On the loop.
    void sync_now();

private:
    /// What the loop and the thread share.
    struct Log {
        std::mutex syncing;
        /// Kept open, since Linux tells each descriptor of a failed write, but a new one only if nobody was told.
        base::Descriptor file;
        std::atomic<unsigned> failures = 0;
    };

    [[nodiscard]] system::Action work_for(const Job& job);
    void start();

    system::EventLoop& loop_;
    std::shared_ptr<const Directory> directory_;
    std::string log_name_;
    std::function<Job()> next_job_;
    std::vector<base::Done<base::Nothing>> waiting_;
    std::shared_ptr<Log> log_ = std::make_shared<Log>();
    unsigned repaired_failures_ = 0;
    bool running_ = false;
};

} // namespace objectcache::store
