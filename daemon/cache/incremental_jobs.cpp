#include "cache/incremental_jobs.hpp"

#include "base/log.hpp"
#include "protocol/accounts.hpp"

namespace objectcache::cache {

using base::Nothing;

void IncrementalJobs::run(Step step, base::Done<Nothing> done) {
    advance({std::move(step), [this, done = std::move(done)](const Result<Nothing>& outcome) {
                 const auto syncing = outcome.ok() ? base::attempt([&] { store_.content().sync(done); }) : outcome;
                 if (!syncing.ok()) done(syncing);
             }});
}

void IncrementalJobs::run_later(Step step, base::Done<Nothing> done) {
    enqueue({std::move(step), [done = std::move(done)](const Result<Nothing>& outcome) {
                 if (!outcome.ok()) base::log(base::Severity::Warning, outcome.error().what());
                 if (done) done(outcome);
             }});
}

void IncrementalJobs::advance(Job job) {
    const auto finished = base::attempt([&] { return store_.use(job.step); });
    if (!finished.ok()) job.done(finished.error());
    else if (finished.value()) job.done(Nothing{});
    else enqueue(std::move(job));
}

void IncrementalJobs::enqueue(Job job) {
    queue_.push_back(std::move(job));
    timer_.start({});
}

void IncrementalJobs::run_next() {
    Job job = std::move(queue_.front());
    queue_.pop_front();
    if (!queue_.empty()) timer_.start({});
    advance(std::move(job));
}

IncrementalJobs::Step each_record(ObjectStore& store, store::AppKey app, std::function<void(store::Record&)> visit,
                                  std::string_view account) {
    const std::string prefix = protocol::in_account(account, "");
    return [&store, app, visit = std::move(visit), prefix, cursor = store::ObjectTable::Cursor{prefix}]() mutable {
        std::vector<store::Record> records;
        store.table().scan(app, cursor, [&](store::Record record) {
            if (!record.id.starts_with(prefix)) return false;
            records.push_back(std::move(record));
            return records.size() < IncrementalJobs::slice;
        });
        for (store::Record& record : records) visit(record);
        if (records.size() < IncrementalJobs::slice) return true;
        cursor = {records.back().id, records.back().history_key()};
        return false;
    };
}

} // namespace objectcache::cache
