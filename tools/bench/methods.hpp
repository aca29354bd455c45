#pragma once

#include <string>

namespace objectcache::bench {

/// Method caching: a hit through a generated proxy, and invalidation among few and many results.
void run_methods(const std::string& parent, int rounds);

} // namespace objectcache::bench
