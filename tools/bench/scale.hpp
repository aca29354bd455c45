#pragma once

#include <string>

namespace objectcache::bench {

/// A store of 100,000 objects beside one of 1,000,000; and the bytes that reach the disk.
void run_scale(const std::string& parent, int rounds);
/// One client's reads while another misbehaves.
void run_neighbours(const std::string& parent);

} // namespace objectcache::bench
