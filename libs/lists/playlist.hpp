#pragma once

#include "lists/list.hpp"
#include "lists/text.hpp"

namespace objectcache::lists {

[[nodiscard]] bool has_m3u_directive(const Lines& lines);

/// Of an HLS playlist, the keys and initialisation sections too. Entries must be absolute URLs.
[[nodiscard]] List read_m3u(const Lines& lines);
[[nodiscard]] List read_pls(const Lines& lines);

} // namespace objectcache::lists
