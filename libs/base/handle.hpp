#pragma once

#include <list>
#include <memory>
#include <utility>

namespace objectcache::base {

/// What starting something returns. Destroying the handle cancels the operation, and none of its callbacks runs
/// after that. A callback may destroy the handle of its own operation.
class [[nodiscard]] Handle {
public:
    Handle() = default;
    /// The operation's destructor is what cancels it.
    explicit Handle(std::shared_ptr<void> operation) : operation_{std::move(operation)} {}
    Handle(Handle&&) noexcept = default;
    Handle& operator=(Handle&&) noexcept = default;

    /// A handle whose cancellation calls `action`, which must not throw.
    template <class Action>
    static Handle calling(Action action) {
        static char some_address;
        return Handle{std::shared_ptr<void>{&some_address, [action = std::move(action)](void*) { action(); }}};
    }

    void cancel() noexcept { operation_.reset(); }
    explicit operator bool() const noexcept { return operation_ != nullptr; }

    /// For work that cannot be stopped, such as a write to disk: ties its callback to this handle, so that
    /// cancelling drops the result. One handle can guard any number of callbacks.
    template <class Callback>
    [[nodiscard]] auto guard(Callback callback) {
        if (!operation_) operation_ = std::make_shared<char>();
        return [operation = std::weak_ptr{operation_}, callback = std::move(callback)](auto&&... arguments) {
            if (!operation.expired()) callback(std::forward<decltype(arguments)>(arguments)...);
        };
    }

private:
    std::shared_ptr<void> operation_;
};

/// Holds the handles of any number of operations, each until it has called back.
class HandleSet {
public:
    /// `start` takes a callback, which it must call on a later turn, and returns a handle.
    template <class Start, class Callback>
    void add(Start start, Callback callback) {
        const auto place = handles_.emplace(handles_.end());
        try {
            *place = start([this, place, callback = std::move(callback)](auto&& result) {
                // The operation, which may own this closure, lasts until the callback has returned.
                const Handle finished = std::move(*place);
                handles_.erase(place);
                callback(std::forward<decltype(result)>(result));
            });
        } catch (...) {
            handles_.erase(place);
            throw;
        }
    }

    [[nodiscard]] std::size_t size() const { return handles_.size(); }
    [[nodiscard]] bool empty() const { return handles_.empty(); }
    void cancel() noexcept { handles_.clear(); }

private:
    std::list<Handle> handles_;
};

} // namespace objectcache::base
