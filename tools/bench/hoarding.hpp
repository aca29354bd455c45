#pragma once

#include <string>

namespace objectcache::bench {

/// Replays the three scenarios of Steffl's chapter 6. With a `plot`, it writes an SVG file there.
void run_scenarios(const std::string& parent, int rounds, const std::string& plot);

/// Runs a trace of `KEY SIZE` lines, which may be packed with xz, through the daemon's replacement with and
/// without its predictor.
void run_trace(const std::string& path);

} // namespace objectcache::bench
