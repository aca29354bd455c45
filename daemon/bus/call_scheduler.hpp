#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <list>
#include <optional>

namespace objectcache::bus {

/// The calls that have arrived. Clients take turns, and each one's calls keep their order. One that floods gets a
/// sixteenth of the time while others are calling too.
class CallScheduler {
public:
    using Clock = std::chrono::steady_clock;
    /// Until something may run; empty if that is not a matter of time.
    using Delay = std::optional<Clock::duration>;

    struct Task {
        std::function<void()> run; ///< Must not throw.
        std::function<Delay()> delay;
        std::size_t bytes = 0;
    };

    /// One client's calls. It must not be destroyed while it has any.
    class Queue {
    public:
        [[nodiscard]] std::size_t size() const { return calls_.size(); }

    private:
        friend class CallScheduler;

        std::deque<Task> calls_;
        Clock::time_point throttled_until_{};
    };

    void add(Queue& queue, Task task);
    /// False if none may run now.
    bool run_next();

    [[nodiscard]] Delay delay() const;
    [[nodiscard]] bool is_empty() const { return order_.empty(); }
    /// Whether several clients have called lately.
    [[nodiscard]] bool is_contended() const { return Clock::now() < contended_until_; }
    /// Then further calls are better left to the bus.
    [[nodiscard]] bool is_full() const;

private:
    [[nodiscard]] bool is_throttled(const Queue& queue, Clock::time_point now) const;
    [[nodiscard]] Delay delay_of(const Queue& queue, Clock::time_point now) const;

    std::list<Queue*> order_;
    std::size_t bytes_ = 0;
    const Queue* last_caller_ = nullptr;
    Clock::time_point last_call_{};
    Clock::time_point contended_until_{};
};

} // namespace objectcache::bus
