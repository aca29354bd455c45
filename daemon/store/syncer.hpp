#pragma once

#include "system/event_loop.hpp"

#include <vector>

namespace objectcache::store {

/// Writes to disk off the loop. All who ask while one sync runs share the next.
class Syncer {
public:
    struct Job {
        system::Action work;     ///< On a thread.
        system::Action finished; ///< On the loop, if that succeeded.
    };

    /// `next_job` covers all that has been written when it is called.
    Syncer(system::EventLoop& loop, std::function<Job()> next_job) : loop_{loop}, next_job_{std::move(next_job)} {}

    void sync(protocol::Done<protocol::Nothing> done) {
        waiting_.push_back(std::move(done));
        if (!running_) start();
    }

private:
    void start() {
        Job job = next_job_();
        loop_.offload(std::move(job.work), [this, finished = std::move(job.finished),
                                            served = waiting_](const Result<protocol::Nothing>& outcome) {
            running_ = false;
            if (outcome.ok()) finished();
            for (const auto& done : served) done(outcome);
            if (!waiting_.empty() && !running_) start();
        });
        waiting_.clear();
        running_ = true;
    }

    system::EventLoop& loop_;
    std::function<Job()> next_job_;
    std::vector<protocol::Done<protocol::Nothing>> waiting_;
    bool running_ = false;
};

} // namespace objectcache::store
