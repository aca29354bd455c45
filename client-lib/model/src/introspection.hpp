#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::model {

struct BusArgument {
    std::string name; ///< Any text, or none.
    std::string type;
};

/// A method, or one direction of a property.
struct BusOperation {
    enum class Kind { Method, Getter, Setter };

    Kind kind = Kind::Method;
    std::string name{};
    std::vector<BusArgument> in{};
    std::vector<BusArgument> out{};
};

struct BusInterface {
    std::string name;
    std::vector<BusOperation> operations{};
};

/// The interfaces in D-Bus introspection data, but for those that every object has. Their names and types
/// are valid. Throws InvalidArgument with "line N: " and the cause.
[[nodiscard]] std::vector<BusInterface> read_introspection(std::string_view bytes);

} // namespace objectcache::model
