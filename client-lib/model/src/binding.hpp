#pragma once

#include "definition.hpp"
#include "introspection.hpp"

namespace objectcache::model {

/// A model, fitted to the D-Bus interfaces that it describes.
struct Binding {
    /// Each method that an interface has now has all of that one's arguments as its parameters, in order.
    Definition model;
    /// For each interface and operation, what the model calls it, or would.
    std::vector<std::vector<std::string>> names{};
    std::vector<std::string> warnings{};
};

/// A model may name an interface by its last parts, begin a method with a small letter, and name a property's
/// directions getName and setName. Throws InvalidArgument if the two do not fit.
[[nodiscard]] Binding bind(Definition model, const std::vector<BusInterface>& interfaces);

/// "Name" for a method, "GetName" and "SetName" for a property.
[[nodiscard]] std::string call_name(const BusOperation& operation);

} // namespace objectcache::model
