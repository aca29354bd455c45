#pragma once

#include <string>

namespace objectcache::bench {

/// SQL result caching, beside a real MariaDB on loopback.
void run_queries(const std::string& parent, int rounds);

} // namespace objectcache::bench
