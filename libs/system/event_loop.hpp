#pragma once

#include "base/descriptor.hpp"
#include "base/outcome.hpp"
#include "base/signal.hpp"
#include "system/clock.hpp"

#include <objectcache/types.hpp>

#include <functional>
#include <map>
#include <memory>

struct sd_event;
struct sd_event_source;

namespace objectcache::system {

using Action = std::function<void()>;

/// A program's one thread of control, on sd-event. What a callback throws is logged.
class EventLoop {
public:
    /// Its timers follow `clock`.
    explicit EventLoop(const Clock& clock = system_clock);
    EventLoop(const EventLoop&) = delete;
    EventLoop& operator=(const EventLoop&) = delete;
    ~EventLoop();

    /// Runs until stop(), and returns its code.
    int run();
    void stop(int code);
    /// Handles at most one event, waiting up to `timeout` of real time for it; false if there was none.
    /// It notices first if the clock was moved on.
    bool run_once(Duration timeout);

    [[nodiscard]] const Clock& clock() const { return clock_; }

    /// Runs `work` on a thread of its own, then `done` on the loop. The thread may outlive the
    /// loop, so `work` must own all that it touches.
    void offload(Action work, base::Done<base::Nothing> done);
    [[nodiscard]] bool has_offloaded_work() const { return !offloaded_.empty(); }

private:
    friend class Source;
    friend class Timer;
    struct CompletionQueue;

    void deliver();

    const Clock& clock_;
    base::Signal<> clock_moved_; ///< Only timers on another clock than the system's listen.
    sd_event* event_ = nullptr;
    std::shared_ptr<CompletionQueue> completions_;
    std::unique_ptr<class Readiness> completed_;
    std::map<std::uint64_t, base::Done<base::Nothing>> offloaded_;
    std::uint64_t next_job_ = 0;
};

/// Something that calls an action from the loop until it is destroyed, which the action may do.
class Source {
public:
    Source(const Source&) = delete;
    Source& operator=(const Source&) = delete;

protected:
    Source(EventLoop& loop, Action action);
    ~Source();

    static int fire(void* self) noexcept;

    sd_event* event_;
    sd_event_source* source_ = nullptr;

private:
    std::shared_ptr<Action> action_;
};

/// Fires once for each start().
class Timer : Source {
public:
    Timer(EventLoop& loop, Action action);

    void start(Duration delay);
    void stop();
    [[nodiscard]] bool running() const noexcept;

private:
    void arm();

    const Clock& clock_;
    std::chrono::microseconds due_{};
    base::Handle clock_moved_;
};

/// Fires while a descriptor is ready for the poll(2) `events`.
class Readiness : Source {
public:
    Readiness(EventLoop& loop, int fd, short events, Action action);

    void set_events(short events);
    /// Has `prepare` run each time before the loop waits.
    void before_waiting(Action prepare);

private:
    Action prepare_;
};

/// Blocks a Unix signal and fires when it arrives.
class SignalHandler : Source {
public:
    SignalHandler(EventLoop& loop, int signal, Action action);
};

/// Fires when the calendar clock is set, and after a suspend.
class ClockAlarm {
public:
    ClockAlarm(EventLoop& loop, Action action);

private:
    void arm();

    base::Descriptor timer_;
    Readiness readiness_;
};

} // namespace objectcache::system
