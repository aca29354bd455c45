#include "callback_queue.hpp"

#include "base/outcome.hpp"
#include "protocol/http.hpp"

#include <poll.h>

#include <algorithm>
#include <climits>

namespace objectcache::client {

void CallbackQueue::post(std::function<void()> callback) {
    const std::lock_guard lock{mutex_};
    callbacks_.push_back(std::move(callback));
    if (callbacks_.size() == 1) base::raise_eventfd(eventfd_);
}

void CallbackQueue::call(const std::function<void()>& callback, const std::stop_token& stop) {
    const auto outcome = std::make_shared<std::optional<Result<base::Nothing>>>();
    post([this, callback, stop, outcome] {
        if (stop.stop_requested()) return;
        auto result = base::attempt(callback);
        const std::lock_guard lock{mutex_};
        outcome->emplace(std::move(result));
        called_.notify_all();
    });
    std::unique_lock lock{mutex_};
    called_.wait(lock, stop, [&] { return closed_ || outcome->has_value(); });
    if (!*outcome) throw Error{ErrorCode::Failed, std::string{protocol::fetch_cancelled}};
    if (!(*outcome)->ok()) throw Error{(*outcome)->error()};
}

void CallbackQueue::close() {
    const std::lock_guard lock{mutex_};
    closed_ = true;
    called_.notify_all();
}

void CallbackQueue::clear() {
    std::deque<std::function<void()>> dropped; // Destroyed outside the lock, since they hold the app's objects.
    const std::lock_guard lock{mutex_};
    dropped.swap(callbacks_);
}

std::function<void()> CallbackQueue::take() {
    const std::lock_guard lock{mutex_};
    if (closed_ || callbacks_.empty()) return nullptr;
    auto callback = std::move(callbacks_.front());
    callbacks_.pop_front();
    if (callbacks_.empty()) base::clear_eventfd(eventfd_);
    return callback;
}

std::size_t CallbackQueue::dispatch(Duration wait) {
    if (wait > Duration{}) {
        pollfd waited{fd(), POLLIN, 0};
        ::poll(&waited, 1, static_cast<int>(std::min<Duration::rep>(wait.count(), INT_MAX)));
    }
    std::unique_lock lock{mutex_};
    const std::size_t due = callbacks_.size();
    lock.unlock();

    std::size_t ran = 0;
    for (; ran < due; ++ran) {
        const auto callback = take();
        if (!callback) break;
        callback();
    }
    return ran;
}

} // namespace objectcache::client
