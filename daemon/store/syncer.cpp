#include "store/syncer.hpp"

#include <unistd.h>

namespace objectcache::store {

using base::Nothing;

void Syncer::sync(base::Done<Nothing> done) {
    waiting_.push_back(std::move(done));
    if (!running_) start();
}

system::Action Syncer::work_for(const Job& job) {
    // After a failed sync Linux counts the pages as written. The next one would leave that gap in the log, and
    // nothing behind a gap is played again.
    const unsigned failures = log_->failures;
    const auto rewritten = base::attempt([&] {
        if (failures != repaired_failures_) directory_->rewrite(log_name_);
        repaired_failures_ = failures;
    });
    return [rewritten, failures, before = job.before, log = log_, directory = directory_, name = log_name_] {
        if (!rewritten.ok()) throw Error{rewritten.error()};
        if (before) before();
        const std::lock_guard lock{log->syncing};
        if (!log->file) log->file = directory->open_if_present(name);
        errno = EIO; // For a sync that has failed since the rewrite.
        if (log->failures == failures && (!log->file || ::fdatasync(log->file.get()) == 0)) return;
        ++log->failures;
        base::throw_errno("write the store's " + name + " to disk");
    };
}

void Syncer::sync_now() {
    const Job job = next_job_();
    work_for(job)();
    if (job.finished) job.finished();
}

void Syncer::start() {
    const Job job = next_job_();
    loop_.offload(work_for(job),
                  [this, finished = job.finished, served = waiting_](const Result<Nothing>& outcome) {
                      running_ = false;
                      if (outcome.ok() && finished) finished();
                      for (const auto& done : served) done(outcome);
                      if (!waiting_.empty() && !running_) start();
                  });
    waiting_.clear();
    running_ = true;
}

} // namespace objectcache::store
