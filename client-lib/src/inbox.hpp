#pragma once

#include "protocol/descriptor.hpp"

#include <objectcache/types.hpp>

#include <deque>
#include <functional>
#include <mutex>

namespace objectcache::client {

/// Callbacks that wait for the app to call dispatch().
class Inbox {
public:
    [[nodiscard]] int fd() const noexcept { return bell_.get(); }

    void post(std::function<void()> callback);
    /// Runs those that were waiting when it began. If one throws, the rest stay for the next call.
    std::size_t dispatch(Duration wait);

private:
    std::function<void()> take();

    protocol::Descriptor bell_ = protocol::make_bell();
    std::mutex mutex_;
    std::deque<std::function<void()>> callbacks_;
};

} // namespace objectcache::client
