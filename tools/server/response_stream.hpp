#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <utility>

namespace objectcache::server {

/// The body of a response that is written bit by bit, from any thread, for as long as its client stays.
class ResponseStream {
public:
    using Waker = std::function<void()>;

    /// A client that is too far behind is cut off; it catches up when it comes back.
    void write(std::string_view text) {
        const std::lock_guard lock{mutex_};
        if (pending_.size() > most_pending) closed_ = true;
        if (!closed_) pending_ += text;
        wake();
    }
    /// What was written is still delivered.
    void close() {
        const std::lock_guard lock{mutex_};
        closed_ = true;
        wake();
    }
    [[nodiscard]] bool closed() {
        const std::lock_guard lock{mutex_};
        return closed_;
    }

    /// Empty at the end. With nothing to give yet, it calls `suspend` for what to call when that changes.
    std::optional<std::size_t> read(std::span<char> buffer, const std::function<Waker()>& suspend) {
        const std::lock_guard lock{mutex_};
        const std::size_t count = pending_.copy(buffer.data(), buffer.size(), taken_);
        if ((taken_ += count) == pending_.size()) {
            std::string{}.swap(pending_);
            taken_ = 0;
        }
        if (count != 0) return count;
        if (!closed_) waker_ = suspend();
        return waker_ ? std::optional<std::size_t>{0} : std::nullopt;
    }

private:
    static constexpr std::size_t most_pending = std::size_t{8} * 1024 * 1024;

    void wake() {
        if (const Waker waker = std::exchange(waker_, nullptr)) waker();
    }

    std::mutex mutex_;
    std::string pending_;
    std::size_t taken_ = 0;
    bool closed_ = false;
    Waker waker_;
};

} // namespace objectcache::server
