#pragma once

#include "lists/list.hpp"
#include "lists/text.hpp"

namespace objectcache::lists {

/// The feeds and links of an outline, at any depth. `lines` are those of `bytes`. Other XML, and HTML, is refused
/// by its name.
[[nodiscard]] List read_opml(std::string_view bytes, const Lines& lines);

} // namespace objectcache::lists
