#pragma once

#include <string>

namespace objectcache::bench {

/// Measures how soon a collection reaches a device, and what a restart costs. The stores go into `parent`.
void run_collections(const std::string& parent, int rounds);

} // namespace objectcache::bench
