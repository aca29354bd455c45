#pragma once

#include "bus/incoming.hpp"

#include <variant>

namespace objectcache::bus {

/// One bus interface, apart from any connection. The build derives an abstract class from this one for each file in
/// dbus-interfaces/ (see "bus/skeletons.hpp"), and the class that implements that one has the handlers.
///
/// A handler reads its arguments in order, and answers the call now or later. What it throws becomes the answer.
class Skeleton {
public:
    using OpenHandler = void (Skeleton::*)(Incoming&);
    /// For a method whose first argument is a token. That has been read and checked when the handler runs.
    using AppHandler = void (Skeleton::*)(Incoming&, cache::App&);
    using Handler = std::variant<OpenHandler, AppHandler>;

    struct Method {
        const char* name;
        std::vector<wire::Argument> in;
        std::vector<wire::Argument> out;
        Handler handler;
    };

    Skeleton() = default;
    Skeleton(const Skeleton&) = delete;
    Skeleton& operator=(const Skeleton&) = delete;
    virtual ~Skeleton() = default;

    /// The name, signals and properties.
    [[nodiscard]] virtual wire::Interface interface() const = 0;
    [[nodiscard]] virtual std::vector<Method> methods() const = 0;
};

} // namespace objectcache::bus
