#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace objectcache::server {

/// Threads that take jobs in their order. What a job throws is logged.
class ThreadPool {
public:
    explicit ThreadPool(std::size_t count);
    ThreadPool(const ThreadPool&) = delete;
    ThreadPool& operator=(const ThreadPool&) = delete;
    /// Finishes all jobs.
    ~ThreadPool();

    void add(std::function<void()> job);
    /// The jobs that no thread has taken yet.
    [[nodiscard]] std::size_t backlog();

private:
    void work();

    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<std::function<void()>> jobs_;
    bool ending_ = false;
    std::vector<std::jthread> threads_;
};

} // namespace objectcache::server
