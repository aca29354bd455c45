#pragma once

#include <objectcache/error.hpp>

#include <string>
#include <string_view>

namespace objectcache {

/// Makes any text one literal element of a tag, by percent-encoding slashes, jokers and the like:
/// `"User/" + tag_element(name)`. Different texts give different elements.
[[nodiscard]] OBJECTCACHE_API std::string tag_element(std::string_view text);

} // namespace objectcache
