#include "cache/incremental_jobs.hpp"

#include "base/log.hpp"

namespace objectcache::cache {

using base::Nothing;

void Sweeps::run(Step step, base::Done<Nothing> done) {
    advance({std::move(step), [this, done = std::move(done)](const Result<Nothing>& outcome) {
                 const auto syncing = outcome.ok() ? base::attempt([&] { shelf_.content().sync(done); }) : outcome;
                 if (!syncing.ok()) done(syncing);
             }});
}

void Sweeps::run_later(Step step, base::Done<Nothing> done) {
    enqueue({std::move(step), [done = std::move(done)](const Result<Nothing>& outcome) {
                 if (!outcome.ok()) base::log(base::Severity::Warning, outcome.error().what());
                 if (done) done(outcome);
             }});
}

void Sweeps::advance(Job job) {
    const auto finished = base::attempt([&] { return shelf_.use(job.step); });
    if (!finished.ok()) job.done(finished.error());
    else if (finished.value()) job.done(Nothing{});
    else enqueue(std::move(job));
}

void Sweeps::enqueue(Job job) {
    jobs_.push_back(std::move(job));
    timer_.start({});
}

void Sweeps::take_turn() {
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    if (!jobs_.empty()) timer_.start({});
    advance(std::move(job));
}

Sweeps::Step each_record(Shelf& shelf, store::AppKey app, std::function<void(store::Record&)> visit) {
    return [&shelf, app, visit = std::move(visit), cursor = store::ObjectTable::Cursor{}]() mutable {
        std::vector<store::Record> records;
        shelf.objects().scan(app, cursor, [&](store::Record record) {
            records.push_back(std::move(record));
            return records.size() < Sweeps::slice;
        });
        for (store::Record& record : records) visit(record);
        if (records.size() < Sweeps::slice) return true;
        cursor = {records.back().id, records.back().history_key()};
        return false;
    };
}

} // namespace objectcache::cache
