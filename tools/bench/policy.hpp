#pragma once

#include <string>

namespace objectcache::bench {

/// Compares the default policy with the miss ratios in a table, whose traces lie beside it as NAME.trace.xz; and
/// the simulator with the real daemon. With a `plot`, it writes an SVG file there.
void run_policy(const std::string& baselines, const std::string& parent, const std::string& plot);

} // namespace objectcache::bench
