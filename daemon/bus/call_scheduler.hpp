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
    using Wait = std::optional<Clock::duration>;

    struct Call {
        std::function<void()> run; ///< Must not throw.
        std::function<Wait()> wait;
        std::size_t bytes = 0;
    };

    /// One client's calls. It must not be destroyed while it has any.
    class Queue {
    public:
        [[nodiscard]] std::size_t size() const { return calls_.size(); }

    private:
        friend class CallScheduler;

        std::deque<Call> calls_;
        Clock::time_point rested_{};
    };

    void add(Queue& queue, Call call);
    /// False if none may run now.
    bool run_next();

    [[nodiscard]] Wait wait() const;
    [[nodiscard]] bool is_empty() const { return order_.empty(); }
    /// Whether several clients have called lately.
    [[nodiscard]] bool is_contended() const { return Clock::now() < contended_until_; }
    /// Then further calls are better left to the bus.
    [[nodiscard]] bool is_full() const;

private:
    [[nodiscard]] bool must_yield(const Queue& queue, Clock::time_point now) const;
    [[nodiscard]] Wait wait_of(const Queue& queue, Clock::time_point now) const;

    std::list<Queue*> order_;
    std::size_t bytes_ = 0;
    const Queue* last_caller_ = nullptr;
    Clock::time_point last_call_{};
    Clock::time_point contended_until_{};
};

} // namespace objectcache::bus
