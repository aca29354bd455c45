#include "system/event_loop.hpp"

#include "base/log.hpp"

#include <poll.h>
#include <sys/timerfd.h>
#include <systemd/sd-event.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <limits>
#include <mutex>
#include <thread>
#include <vector>

namespace objectcache::system {
namespace {

int check(int result) {
    if (result >= 0) return result;
    errno = -result;
    base::throw_errno("run the event loop");
}

/// Once the loop has ended, a timer can no longer be set, and need not be.
void check_timer(int result) {
    if (result != -ESTALE) check(result);
}

void run_logged(const Action& action) noexcept {
    if (const auto outcome = base::attempt(action); !outcome.ok())
        base::log(base::Severity::Error, outcome.error().what());
}

std::uint64_t microseconds(Duration duration) {
    return static_cast<std::uint64_t>(std::chrono::microseconds{duration}.count());
}

} // namespace

struct EventLoop::CompletionQueue {
    using Completion = std::pair<std::uint64_t, Result<base::Nothing>>;

    base::Descriptor eventfd = base::make_eventfd();
    std::mutex mutex;
    std::vector<Completion> items;
};

EventLoop::EventLoop(const Clock& clock) : clock_{clock}, completions_{std::make_shared<CompletionQueue>()} {
    check(sd_event_new(&event_));
    completed_ = std::make_unique<Readiness>(*this, completions_->eventfd.get(), POLLIN, [this] { deliver(); });
}

EventLoop::~EventLoop() {
    sd_event_unref(event_);
}

int EventLoop::run() {
    return check(sd_event_loop(event_));
}

void EventLoop::stop(int code) {
    sd_event_exit(event_, code);
}

bool EventLoop::run_once(Duration timeout) {
    clock_moved_.emit();
    return check(sd_event_run(event_, microseconds(timeout))) > 0;
}

void EventLoop::offload(Action work, base::Done<base::Nothing> done) {
    const std::uint64_t job = next_job_++;
    std::thread{[completions = completions_, job, work = std::move(work)]() mutable {
        auto outcome = base::attempt(work);
        work = nullptr;
        const std::lock_guard lock{completions->mutex};
        completions->items.emplace_back(job, std::move(outcome));
        base::raise_eventfd(completions->eventfd);
    }}.detach();
    offloaded_.emplace(job, std::move(done));
}

void EventLoop::deliver() {
    std::vector<CompletionQueue::Completion> items;
    {
        const std::lock_guard lock{completions_->mutex};
        base::clear_eventfd(completions_->eventfd);
        items.swap(completions_->items);
    }
    for (const CompletionQueue::Completion& item : items) {
        const auto job = offloaded_.extract(item.first);
        if (job.mapped()) run_logged([&] { job.mapped()(item.second); });
    }
}

Source::Source(EventLoop& loop, Action action)
    : event_{loop.event_}, action_{std::make_shared<Action>(std::move(action))} {}

Source::~Source() {
    sd_event_source_disable_unref(source_);
}

int Source::fire(void* self) noexcept {
    const auto action = static_cast<Source*>(self)->action_;
    run_logged(*action);
    return 0;
}

Timer::Timer(EventLoop& loop, Action action) : Source{loop, std::move(action)}, clock_{loop.clock_} {
    const auto expired = [](sd_event_source*, std::uint64_t, void* self) {
        Timer& timer = *static_cast<Timer*>(static_cast<Source*>(self));
        if (timer.clock_.monotonic() >= timer.due_) return fire(self);
        run_logged([&] { timer.arm(); });
        return 0;
    };
    check(sd_event_add_time(event_, &source_, CLOCK_MONOTONIC, 0, 1, expired, static_cast<Source*>(this)));
    stop();
    if (&clock_ != &system_clock)
        clock_moved_ = loop.clock_moved_.connect([this] {
            if (running()) arm();
        });
}

void Timer::start(Duration delay) {
    due_ = clock_.monotonic() + delay;
    arm();
}

// sd-event knows only the system's clock.
void Timer::arm() {
    const auto due = &clock_ == &system_clock ? due_ : system_clock.monotonic() + (due_ - clock_.monotonic());
    check_timer(
        sd_event_source_set_time(source_, static_cast<std::uint64_t>(std::max<std::int64_t>(due.count(), 0))));
    check_timer(sd_event_source_set_enabled(source_, SD_EVENT_ONESHOT));
}

void Timer::stop() {
    check_timer(sd_event_source_set_enabled(source_, SD_EVENT_OFF));
}

bool Timer::running() const noexcept {
    return sd_event_source_get_enabled(source_, nullptr) > 0;
}

Readiness::Readiness(EventLoop& loop, int fd, short events, Action action) : Source{loop, std::move(action)} {
    const auto ready = [](sd_event_source*, int, std::uint32_t, void* self) { return fire(self); };
    check(sd_event_add_io(event_, &source_, fd, static_cast<std::uint32_t>(events), ready,
                          static_cast<Source*>(this)));
}

void Readiness::set_events(short events) {
    check(sd_event_source_set_io_events(source_, static_cast<std::uint32_t>(events)));
}

void Readiness::before_waiting(Action prepare) {
    prepare_ = std::move(prepare);
    check(sd_event_source_set_prepare(source_, [](sd_event_source*, void* self) {
        run_logged(static_cast<Readiness*>(static_cast<Source*>(self))->prepare_);
        return 0;
    }));
}

SignalHandler::SignalHandler(EventLoop& loop, int signal, Action action) : Source{loop, std::move(action)} {
    sigset_t signals{};
    ::sigemptyset(&signals);
    ::sigaddset(&signals, signal);
    ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    const auto arrived = [](sd_event_source*, const signalfd_siginfo*, void* self) { return fire(self); };
    check(sd_event_add_signal(event_, &source_, signal, arrived, static_cast<Source*>(this)));
}

ClockAlarm::ClockAlarm(EventLoop& loop, Action action)
    : timer_{base::Descriptor::checked(::timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC),
                                       "create a timer")},
      readiness_{loop, timer_.get(), POLLIN, [this, action = std::move(action)] {
                     base::clear_eventfd(timer_);
                     arm();
                     action();
                 }} {
    arm();
}

void ClockAlarm::arm() {
    itimerspec never{};
    never.it_value.tv_sec = std::numeric_limits<std::time_t>::max();
    ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, nullptr);
}

} // namespace objectcache::system
