#include "transfer/throttle.hpp"

#include <utility>

namespace objectcache::transfer {
namespace {

constexpr Duration longest_hold = std::chrono::seconds{27};
constexpr Duration turn_length = std::chrono::seconds{3};

} // namespace

TransferThrottle::TransferThrottle(system::EventLoop& loop)
    : releaser_{loop, [this] { release(); }}, hold_limit_{loop,
                                                          [this] {
                                                              turn_.start(turn_length);
                                                              release();
                                                          }},
      turn_{loop, [] {}} {}

// A flow that is still to wait finds that out when it next asks.
void TransferThrottle::release() {
    for (Flow* flow : std::set{held_})
        if (held_.erase(flow) != 0 && flow->on_release) flow->on_release();
    if (awaited_ == 0) hold_limit_.stop();
}

TransferThrottle::Flow::~Flow() {
    set_awaited(false);
    throttle_.held_.erase(this);
}

void TransferThrottle::Flow::set_awaited(bool awaited) {
    if (std::exchange(awaited_, awaited) == awaited) return;
    throttle_.awaited_ = awaited ? throttle_.awaited_ + 1 : throttle_.awaited_ - 1;
    if (throttle_.awaited_ == 0 ? !throttle_.held_.empty() : throttle_.held_.contains(this))
        throttle_.releaser_.start({});
}

bool TransferThrottle::Flow::must_wait() {
    if (awaited_ || throttle_.awaited_ == 0 || throttle_.turn_.running()) return false;
    throttle_.held_.insert(this);
    if (!throttle_.hold_limit_.running()) throttle_.hold_limit_.start(longest_hold);
    return true;
}

} // namespace objectcache::transfer
