#pragma once

#include <string>

namespace objectcache::bench {

/// Measures two devices and an update server, with their stores in `parent`, and prints the figures.
void run_sync(const std::string& parent);

} // namespace objectcache::bench
