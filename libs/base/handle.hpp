#pragma once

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

} // namespace objectcache::base
