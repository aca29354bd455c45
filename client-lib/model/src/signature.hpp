#pragma once

#include <string_view>
#include <vector>

namespace objectcache::model {

/// The complete types of a D-Bus signature, or of what a struct or dictionary entry holds. Throws
/// InvalidArgument if it is malformed.
[[nodiscard]] std::vector<std::string_view> split_signature(std::string_view signature);

/// What is between the brackets of a struct or dictionary entry.
[[nodiscard]] inline std::string_view inside(std::string_view type) {
    return type.substr(1, type.size() - 2);
}

/// Whether a map with this key is a JSON object. Any other is an array of pairs.
[[nodiscard]] inline bool is_text_type(char type) {
    return type == 's' || type == 'o' || type == 'g';
}

} // namespace objectcache::model
