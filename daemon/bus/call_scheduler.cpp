#include "bus/call_scheduler.hpp"

#include "protocol/limits.hpp"

#include <algorithm>
#include <utility>

namespace objectcache::bus {
namespace {

using namespace std::chrono_literals;

/// More than the library ever has waiting.
constexpr std::size_t flood = 48;
constexpr int rest_per_work = 15;
constexpr std::size_t most_bytes = 16 * base::mib;
constexpr std::size_t bytes_per_call = 2 * base::kib;

} // namespace

void CallScheduler::add(Queue& queue, Call call) {
    const auto call_before = std::exchange(last_call_, Clock::now());
    if (std::exchange(last_caller_, &queue) != &queue) contended_until_ = call_before + 1s;
    bytes_ += call.bytes += bytes_per_call;
    if (queue.calls_.empty()) order_.push_back(&queue);
    queue.calls_.push_back(std::move(call));
}

bool CallScheduler::is_full() const {
    return bytes_ > most_bytes;
}

bool CallScheduler::must_yield(const Queue& queue, Clock::time_point now) const {
    return queue.size() > flood && now < contended_until_ && !is_full();
}

CallScheduler::Wait CallScheduler::wait_of(const Queue& queue, Clock::time_point now) const {
    const Wait own = queue.calls_.front().wait();
    if (!own) return own;
    return std::max({*own, must_yield(queue, now) ? queue.rested_ - now : Clock::duration{}, Clock::duration{}});
}

CallScheduler::Wait CallScheduler::wait() const {
    Wait shortest;
    for (const Queue* queue : order_)
        if (const auto wait = wait_of(*queue, Clock::now())) shortest = std::min(*wait, shortest.value_or(*wait));
    return shortest;
}

bool CallScheduler::run_next() {
    const auto start = Clock::now();
    const auto next = std::find_if(order_.begin(), order_.end(),
                                   [&](const Queue* queue) { return wait_of(*queue, start) == Clock::duration{}; });
    if (next == order_.end()) return false;
    Queue& queue = **next;
    const bool yields = must_yield(queue, start);
    const Call call = std::move(queue.calls_.front());
    queue.calls_.pop_front();
    bytes_ -= call.bytes;
    if (queue.calls_.empty()) order_.erase(next);
    else order_.splice(order_.end(), order_, next);

    call.run();
    if (yields)
        queue.rested_ = start + std::min<Clock::duration>((rest_per_work + 1) * (Clock::now() - start), 100ms);
    return true;
}

} // namespace objectcache::bus
