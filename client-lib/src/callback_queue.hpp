#pragma once

#include "base/descriptor.hpp"

#include <objectcache/types.hpp>

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <stop_token>

namespace objectcache::client {

/// Callbacks that wait for the app to call dispatch().
class CallbackQueue {
public:
    [[nodiscard]] int fd() const noexcept { return eventfd_.get(); }

    void post(std::function<void()> callback);
    /// Waits until `callback` has run, and throws what it threw; or throws Failed after close() or a stop.
    void call(const std::function<void()>& callback, const std::stop_token& stop);
    /// No callback starts after this, even in a dispatch() that is under way.
    void close();
    /// Destroys the waiting callbacks.
    void clear();
    /// Runs those that were waiting when it began. If one throws, the rest stay for the next call.
    std::size_t dispatch(Duration wait);

private:
    std::function<void()> take();

    base::Descriptor eventfd_ = base::make_eventfd();
    std::mutex mutex_;
    std::condition_variable_any called_;
    bool closed_ = false;
    std::deque<std::function<void()>> callbacks_;
};

} // namespace objectcache::client
