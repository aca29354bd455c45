#include "transfer/throttle.hpp"

#include <utility>

namespace objectcache::http {
namespace {

constexpr Duration longest_hold = std::chrono::seconds{27};
constexpr Duration turn_length = std::chrono::seconds{3};

} // namespace

Traffic::Traffic(system::EventLoop& loop)
    : releaser_{loop, [this] { release(); }}, patience_{loop,
                                                        [this] {
                                                            turn_.start(turn_length);
                                                            release();
                                                        }},
      turn_{loop, [] {}} {}

// A lane that is still to wait finds that out when it next asks.
void Traffic::release() {
    for (Lane* lane : std::set{held_})
        if (held_.erase(lane) != 0 && lane->on_release) lane->on_release();
    if (awaited_ == 0) patience_.stop();
}

Traffic::Lane::~Lane() {
    set_awaited(false);
    traffic_.held_.erase(this);
}

void Traffic::Lane::set_awaited(bool awaited) {
    if (std::exchange(awaited_, awaited) == awaited) return;
    traffic_.awaited_ = awaited ? traffic_.awaited_ + 1 : traffic_.awaited_ - 1;
    if (traffic_.awaited_ == 0 ? !traffic_.held_.empty() : traffic_.held_.contains(this))
        traffic_.releaser_.start({});
}

bool Traffic::Lane::must_wait() {
    if (awaited_ || traffic_.awaited_ == 0 || traffic_.turn_.running()) return false;
    traffic_.held_.insert(this);
    if (!traffic_.patience_.running()) traffic_.patience_.start(longest_hold);
    return true;
}

} // namespace objectcache::http
