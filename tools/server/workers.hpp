#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace objectcache::server {

/// Threads that take jobs in their order. What a job throws is logged.
class Workers {
public:
    explicit Workers(std::size_t count);
    Workers(const Workers&) = delete;
    Workers& operator=(const Workers&) = delete;
    /// Finishes all jobs.
    ~Workers();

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
