#pragma once

#include <string>
#include <vector>

namespace objectcache::bench {

struct Panel {
    std::string title;
    std::vector<std::vector<double>> groups; ///< Each with a value for every series.
};

/// Panels of grouped bars side by side, in SVG.
[[nodiscard]] std::string bar_chart(const std::vector<Panel>& panels, const std::vector<std::string>& groups,
                                    const std::vector<std::string>& series);

} // namespace objectcache::bench
