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

struct PlotLine {
    std::string label;
    std::vector<double> ratios; ///< One for each series.
};

/// A line for each, with a dot for each ratio on a logarithmic scale from 0.9 to 2. The last series stands out.
[[nodiscard]] std::string dot_chart(const std::string& title, const std::vector<PlotLine>& lines,
                                    const std::vector<std::string>& series);

} // namespace objectcache::bench
