#pragma once

#include <memory>
#include <utility>

namespace objectcache::system {

/// A member that lets its owner hand out callbacks which may outlive it.
class Lifetime {
public:
    Lifetime() = default;
    Lifetime(const Lifetime&) = delete;
    Lifetime& operator=(const Lifetime&) = delete;

    /// A callback that does nothing after the next renew(), or the end of this.
    template <class Callback>
    [[nodiscard]] auto guard(Callback callback) const {
        return [alive = std::weak_ptr{alive_}, callback = std::move(callback)](auto&&... arguments) {
            if (!alive.expired()) callback(std::forward<decltype(arguments)>(arguments)...);
        };
    }
    void renew() { alive_ = std::make_shared<bool>(); }

private:
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
};

} // namespace objectcache::system
