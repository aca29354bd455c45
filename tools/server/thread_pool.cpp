#include "thread_pool.hpp"

#include "base/log.hpp"

namespace objectcache::server {

ThreadPool::ThreadPool(std::size_t count) {
    while (threads_.size() < count) threads_.emplace_back([this] { work(); });
}

ThreadPool::~ThreadPool() {
    const std::lock_guard lock{mutex_};
    ending_ = true;
    changed_.notify_all();
}

void ThreadPool::add(std::function<void()> job) {
    const std::lock_guard lock{mutex_};
    jobs_.push_back(std::move(job));
    changed_.notify_one();
}

std::size_t ThreadPool::backlog() {
    const std::lock_guard lock{mutex_};
    return jobs_.size();
}

void ThreadPool::work() {
    for (;;) {
        std::unique_lock lock{mutex_};
        changed_.wait(lock, [&] { return ending_ || !jobs_.empty(); });
        if (jobs_.empty()) return;
        const auto job = std::move(jobs_.front());
        jobs_.pop_front();
        lock.unlock();
        base::best_effort("finish a background job", job);
    }
}

} // namespace objectcache::server
