#include "store/syncer.hpp"

namespace objectcache::store {

using protocol::Nothing;

void Syncer::sync(protocol::Done<Nothing> done) {
    waiting_.push_back(std::move(done));
    if (!running_) start();
}

system::Action Syncer::work_for(const Job& job) {
    // After a failed sync Linux counts the pages as written. The next one would leave that gap in the log, and
    // nothing behind a gap is played again.
    const auto rewritten = protocol::attempt([&] {
        if (failed_) directory_->rewrite(log_name_);
    });
    return [rewritten, before = job.before, directory = directory_, name = log_name_] {
        if (!rewritten.ok()) throw Error{rewritten.error()};
        if (before) before();
        directory->sync(name);
    };
}

void Syncer::sync_now() {
    const Job job = next_job_();
    const system::Action work = work_for(job);
    failed_ = true;
    work();
    failed_ = false;
    if (job.finished) job.finished();
}

void Syncer::start() {
    const Job job = next_job_();
    loop_.offload(work_for(job),
                  [this, finished = job.finished, served = waiting_](const Result<Nothing>& outcome) {
                      running_ = false;
                      failed_ = !outcome.ok();
                      if (outcome.ok() && finished) finished();
                      for (const auto& done : served) done(outcome);
                      if (!waiting_.empty() && !running_) start();
                  });
    waiting_.clear();
    running_ = true;
}

} // namespace objectcache::store
