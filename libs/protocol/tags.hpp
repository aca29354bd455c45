#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::protocol {

inline constexpr std::string_view tag_joker = "*";

/// Throws unless there are few enough tags, and each reads `Index/element/...`.
void check_tags(const std::vector<std::string>& tags);

/// The index name, then the elements.
[[nodiscard]] std::vector<std::string_view> tag_parts(std::string_view tag);

/// Whether invalidating one tag drops what carries the other. A joker matches any element, and so
/// does an element that the shorter tag leaves out.
[[nodiscard]] bool tags_match(std::string_view left, std::string_view right);
[[nodiscard]] bool any_tags_match(const std::vector<std::string>& left, const std::vector<std::string>& right);

/// Tags without repeats that match all that these do. While there are more than an object may have,
/// those of the index with the most lose their last element. Too many indexes stay too many.
[[nodiscard]] std::vector<std::string> widen_tags(std::vector<std::string> tags);

/// Tags hold no control character, so a line break can separate them.
[[nodiscard]] std::string join_tags(const std::vector<std::string>& tags);
[[nodiscard]] std::vector<std::string> split_tags(std::string_view joined);

} // namespace objectcache::protocol
