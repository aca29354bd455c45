#include "bus/call_scheduler.hpp"

#include "protocol/limits.hpp"

#include <algorithm>
#include <utility>

namespace objectcache::bus {
namespace {

using namespace std::chrono_literals;

/// More than the library ever has waiting.
constexpr std::size_t flood_threshold = 48;
constexpr int pause_per_work = 15;
constexpr std::size_t max_queued_bytes = 16 * base::mib;
constexpr std::size_t bytes_per_call = 2 * base::kib;

} // namespace

void CallScheduler::add(Queue& queue, Task task) {
    const auto call_before = std::exchange(last_call_, Clock::now());
    if (std::exchange(last_caller_, &queue) != &queue) contended_until_ = call_before + 1s;
    bytes_ += task.bytes += bytes_per_call;
    if (queue.calls_.empty()) order_.push_back(&queue);
    queue.calls_.push_back(std::move(task));
}

bool CallScheduler::is_full() const {
    return bytes_ > max_queued_bytes;
}

bool CallScheduler::is_throttled(const Queue& queue, Clock::time_point now) const {
    return queue.size() > flood_threshold && now < contended_until_ && !is_full();
}

CallScheduler::Delay CallScheduler::delay_of(const Queue& queue, Clock::time_point now) const {
    const Delay own = queue.calls_.front().delay();
    if (!own) return own;
    return std::max(
        {*own, is_throttled(queue, now) ? queue.throttled_until_ - now : Clock::duration{}, Clock::duration{}});
}

CallScheduler::Delay CallScheduler::delay() const {
    Delay shortest;
    for (const Queue* queue : order_)
        if (const auto delay = delay_of(*queue, Clock::now()))
            shortest = std::min(*delay, shortest.value_or(*delay));
    return shortest;
}

bool CallScheduler::run_next() {
    const auto start = Clock::now();
    const auto next = std::find_if(order_.begin(), order_.end(), [&](const Queue* queue) {
        return delay_of(*queue, start) == Clock::duration{};
    });
    if (next == order_.end()) return false;
    Queue& queue = **next;
    const bool throttled = is_throttled(queue, start);
    const Task task = std::move(queue.calls_.front());
    queue.calls_.pop_front();
    bytes_ -= task.bytes;
    if (queue.calls_.empty()) order_.erase(next);
    else order_.splice(order_.end(), order_, next);

    task.run();
    if (throttled)
        queue.throttled_until_ =
            start + std::min<Clock::duration>((pause_per_work + 1) * (Clock::now() - start), 100ms);
    return true;
}

} // namespace objectcache::bus
