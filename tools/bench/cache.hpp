#pragma once

#include <string>

namespace objectcache::bench {

/// Reads, writes and fetches beside Redis, SQLite, LMDB and curl.
void run_cache(const std::string& parent, int rounds);

} // namespace objectcache::bench
