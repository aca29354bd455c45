#pragma once

#include "sync_protocol/compression.hpp"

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

    /// With `compress`, each write is a frame of its own, so that an idle client costs no more memory.
    explicit ResponseStream(bool compress) : compress_{compress} {}

    /// A client that is too far behind is cut off; it catches up when it comes back.
    void write(std::string_view text) {
        const std::string frame = compress_ ? sync::compress(text) : "";
        const std::lock_guard lock{mutex_};
        if (pending_.size() > most_pending) closed_ = true;
        if (!closed_) pending_ += compress_ ? frame : text;
        wake();
    }
    /// Calls `action` once, when all that was written has been read. It must not use the stream itself.
    void when_drained(std::function<void()> action) {
        const std::lock_guard lock{mutex_};
        if (pending_.empty()) action();
        else on_drained_ = std::move(action);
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
            if (const auto action = std::exchange(on_drained_, nullptr)) action();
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

    bool compress_;
    std::mutex mutex_;
    std::string pending_;
    std::size_t taken_ = 0;
    bool closed_ = false;
    Waker waker_;
    std::function<void()> on_drained_;
};

} // namespace objectcache::server
