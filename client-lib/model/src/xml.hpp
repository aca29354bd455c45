#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::model::xml {

struct Attribute {
    std::string name;
    std::string value;
    std::size_t line;
};

struct Node {
    std::string name{};
    std::size_t line = 0;
    std::vector<Attribute> attributes{};
    std::vector<Node> children{};
    std::size_t text_line = 0; ///< Where it first holds anything but elements and blanks; else 0.

    [[nodiscard]] const Attribute* find(std::string_view attribute) const;
    /// Empty if there is no such attribute.
    [[nodiscard]] std::string value(std::string_view attribute) const;
};

/// The root of a document, however an editor saved it. No other file is read, and no entity can be
/// declared. Throws InvalidArgument with "line N: " and the cause.
[[nodiscard]] Node parse(std::string_view bytes);

/// ` name="value"`, escaped.
[[nodiscard]] std::string attribute(std::string_view name, std::string_view value);

} // namespace objectcache::model::xml
