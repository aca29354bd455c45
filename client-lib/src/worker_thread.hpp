#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace objectcache::client {

/// Starts a thread that takes none of the app's Unix signals.
[[nodiscard]] std::thread start_thread_without_signals(std::function<void()> run);

/// The library's thread for asynchronous calls and for reporting warm reads. It starts when first
/// needed, and does not wake up while there is nothing to do.
class WorkerThread {
public:
    using Job = std::function<void()>;

    /// `report` says whether there was anything to report. No job may throw, and nor may it.
    explicit WorkerThread(std::function<bool()> report) : report_{std::move(report)} {}

    /// Runs after all jobs before it.
    void submit(Job job);
    /// Runs at once on a thread of its own.
    void run_on_own_thread(Job job);
    /// Runs beside a limited number of its kind, or waits for one of them to end.
    void run_in_pool(Job job);
    /// Has `report` called within a second. While hits keep coming, this costs one load.
    void report_soon() {
        if (!report_wanted_) schedule_report();
    }

    /// Waits for the submitted jobs, and ends the thread.
    void finish();
    void join_extra_threads();

private:
    struct ExtraThread {
        std::thread thread;
        std::atomic<bool> ended = false;
    };

    void start_extra_thread(Job job);
    void schedule_report();
    void start();
    void run();

    std::function<bool()> report_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Job> jobs_;
    std::list<ExtraThread> extra_threads_;
    std::deque<Job> pool_jobs_;
    std::size_t pool_size_ = 0;
    std::atomic<bool> report_wanted_ = false;
    std::chrono::steady_clock::time_point report_due_;
    bool finishing_ = false;
    std::thread thread_;
};

} // namespace objectcache::client
