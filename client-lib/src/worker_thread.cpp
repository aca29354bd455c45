#include "worker_thread.hpp"

#include "base/outcome.hpp"

#include <csignal>

namespace objectcache::client {
namespace {

constexpr std::chrono::seconds report_delay{1};
/// Well below the 128 calls that the system bus lets one connection wait for.
constexpr std::size_t max_pool_threads = 32;

} // namespace

std::thread start_thread_without_signals(std::function<void()> run) {
    sigset_t all{};
    sigset_t before{};
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before);
    auto thread = base::attempt([&] { return std::thread{std::move(run)}; });
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
    return std::move(thread.value());
}

void WorkerThread::start() {
    if (!thread_.joinable() && !finishing_) thread_ = start_thread_without_signals([this] { run(); });
    changed_.notify_one();
}

void WorkerThread::submit(Job job) {
    const std::lock_guard lock{mutex_};
    start();
    jobs_.push_back(std::move(job));
}

void WorkerThread::run_in_pool(Job job) {
    const auto work = [this] {
        std::unique_lock lock{mutex_};
        while (!pool_jobs_.empty()) {
            Job next = std::move(pool_jobs_.front());
            pool_jobs_.pop_front();
            lock.unlock();
            std::exchange(next, nullptr)();
            lock.lock();
        }
        --pool_size_;
    };
    const std::lock_guard lock{mutex_};
    if (pool_size_ < max_pool_threads) {
        start_extra_thread(work);
        ++pool_size_;
    }
    pool_jobs_.push_back(std::move(job));
}

void WorkerThread::run_on_own_thread(Job job) {
    const std::lock_guard lock{mutex_};
    start_extra_thread(std::move(job));
}

void WorkerThread::start_extra_thread(Job job) {
    extra_threads_.remove_if([](ExtraThread& extra) {
        if (!extra.ended) return false;
        extra.thread.join();
        return true;
    });
    std::list<ExtraThread> started(1);
    started.front().thread =
        start_thread_without_signals([job = std::move(job), &ended = started.front().ended]() mutable {
            std::exchange(job, nullptr)();
            ended = true;
        });
    extra_threads_.splice(extra_threads_.end(), started);
}

void WorkerThread::schedule_report() {
    const std::lock_guard lock{mutex_};
    if (report_wanted_.exchange(true)) return;
    report_due_ = std::chrono::steady_clock::now() + report_delay;
    // Without a thread, hits are still reported with the next write.
    base::best_effort(
        "start a thread", [&] { start(); }, base::Severity::Debug);
}

void WorkerThread::run() {
    std::unique_lock lock{mutex_};
    while (!finishing_ || !jobs_.empty()) {
        if (report_wanted_ && std::chrono::steady_clock::now() >= report_due_) {
            // One more round is planned before the hits are taken, so no reader has to wake this
            // thread while hits keep coming. The flag falls only when a round finds none.
            report_due_ = std::chrono::steady_clock::now() + report_delay;
            lock.unlock();
            if (!report_()) {
                report_wanted_ = false;
                if (report_()) report_wanted_ = true;
            }
            lock.lock();
        } else if (!jobs_.empty()) {
            Job job = std::move(jobs_.front());
            jobs_.pop_front();
            lock.unlock();
            std::exchange(job, nullptr)();
            lock.lock();
        } else if (report_wanted_) {
            changed_.wait_until(lock, report_due_);
        } else {
            changed_.wait(lock);
        }
    }
}

void WorkerThread::finish() {
    {
        const std::lock_guard lock{mutex_};
        finishing_ = true;
        changed_.notify_one();
    }
    if (thread_.joinable()) thread_.join();
}

void WorkerThread::join_extra_threads() {
    for (ExtraThread& extra : extra_threads_) extra.thread.join();
    extra_threads_.clear();
}

} // namespace objectcache::client
