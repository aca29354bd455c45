#pragma once

#include <string>

namespace objectcache::bench {

/// The carousel's bytes and waits, and what admission rules make of them. It sends multicast on loopback.
void run_broadcast(const std::string& parent, const std::string& plot);

} // namespace objectcache::bench
