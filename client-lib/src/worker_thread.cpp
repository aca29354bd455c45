#include "worker_thread.hpp"

#include "base/outcome.hpp"

#include <csignal>

namespace objectcache::client {
namespace {

constexpr std::chrono::seconds report_delay{1};
/// Well below the 128 calls that the system bus lets one connection wait for.
constexpr std::size_t largest_crowd = 32;

} // namespace

std::thread quiet_thread(std::function<void()> run) {
    sigset_t all{};
    sigset_t before{};
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before);
    auto thread = base::attempt([&] { return std::thread{std::move(run)}; });
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
    return std::move(thread.value());
}

void WorkerThread::start() {
    if (!thread_.joinable() && !finishing_) thread_ = quiet_thread([this] { run(); });
    changed_.notify_one();
}

void WorkerThread::submit(Job job) {
    const std::lock_guard lock{mutex_};
    start();
    jobs_.push_back(std::move(job));
}

void WorkerThread::run_in_crowd(Job job) {
    const auto work = [this] {
        std::unique_lock lock{mutex_};
        while (!crowd_jobs_.empty()) {
            Job next = std::move(crowd_jobs_.front());
            crowd_jobs_.pop_front();
            lock.unlock();
            std::exchange(next, nullptr)();
            lock.lock();
        }
        --crowd_size_;
    };
    const std::lock_guard lock{mutex_};
    if (crowd_size_ < largest_crowd) {
        start_aside(work);
        ++crowd_size_;
    }
    crowd_jobs_.push_back(std::move(job));
}

void WorkerThread::run_aside(Job job) {
    const std::lock_guard lock{mutex_};
    start_aside(std::move(job));
}

void WorkerThread::start_aside(Job job) {
    asides_.remove_if([](Aside& aside) {
        if (!aside.ended) return false;
        aside.thread.join();
        return true;
    });
    std::list<Aside> started(1);
    started.front().thread = quiet_thread([job = std::move(job), &ended = started.front().ended]() mutable {
        std::exchange(job, nullptr)();
        ended = true;
    });
    asides_.splice(asides_.end(), started);
}

void WorkerThread::schedule_report() {
    const std::lock_guard lock{mutex_};
    if (report_wanted_.exchange(true)) return;
    report_due_ = std::chrono::steady_clock::now() + report_delay;
    // Without a thread, hits are still reported with the next write.
    base::attempt([&] { start(); });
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

void WorkerThread::join_asides() {
    for (Aside& aside : asides_) aside.thread.join();
    asides_.clear();
}

} // namespace objectcache::client
