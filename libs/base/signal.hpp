#pragma once

#include "base/handle.hpp"

#include <functional>
#include <list>

namespace objectcache::base {

/// An event with any number of listeners, which hear it in the order in which they connected. For one thread.
/// A listener may connect and disconnect others and itself, and must not destroy the signal.
template <class... Arguments>
class Signal {
public:
    using Listener = std::function<void(Arguments...)>;

    /// The listener stays for as long as the handle, which may outlive the signal.
    Handle connect(Listener listener) {
        listeners_.remove_if([](const auto& each) { return each.expired(); });
        auto kept = std::make_shared<Listener>(std::move(listener));
        listeners_.push_back(kept);
        return Handle{std::move(kept)};
    }

    void emit(Arguments... arguments) const {
        for (const auto& each : listeners_)
            if (const auto listener = each.lock()) (*listener)(arguments...);
    }

private:
    std::list<std::weak_ptr<Listener>> listeners_;
};

} // namespace objectcache::base
