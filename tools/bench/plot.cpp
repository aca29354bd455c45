#include "plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace objectcache::bench {
namespace {

constexpr double panel_width = 440;
constexpr double base = 250;
constexpr double tallest = 190;
constexpr double bar_width = 30;
constexpr std::array colours{"#999999", "#e69f00", "#0072b2", "#56b4e9"};

std::string text(double x, double y, std::string_view words, std::string_view style = "text-anchor='middle'") {
    return fmt::format("<text x='{:.0f}' y='{:.0f}' {}>{}</text>\n", x, y, style, words);
}

std::string box(double x, double y, double width, double height, const char* colour) {
    return fmt::format("<rect x='{:.0f}' y='{:.1f}' width='{:.0f}' height='{:.1f}' fill='{}'/>\n", x, y, width,
                       height, colour);
}

} // namespace

std::string bar_chart(const std::vector<Panel>& panels, const std::vector<std::string>& groups,
                      const std::vector<std::string>& series) {
    const double width = panel_width * static_cast<double>(panels.size());
    std::string svg = fmt::format("<svg xmlns='http://www.w3.org/2000/svg' width='{:.0f}' height='320' "
                                  "font-family='sans-serif' font-size='11'>\n",
                                  width) +
                      box(0, 0, width, 320, "white");
    double left = 0;
    for (const Panel& panel : panels) {
        double highest = 0;
        for (const auto& group : panel.groups)
            highest = std::max(highest, *std::max_element(group.begin(), group.end()));
        svg += text(left + panel_width / 2, 24, panel.title, "text-anchor='middle' font-size='14'");
        double x = left + 20;
        for (std::size_t group = 0; group < groups.size(); ++group, x += 20) {
            svg += text(x + bar_width * static_cast<double>(series.size()) / 2, base + 18, groups[group]);
            for (std::size_t bar = 0; bar < series.size(); ++bar, x += bar_width) {
                const double value = panel.groups.at(group).at(bar);
                const double height = tallest * value / highest;
                svg += box(x, base - height, bar_width - 2, height, colours.at(bar)) +
                       text(x + bar_width / 2 - 1, base - height - 4,
                            fmt::format("{:.{}f}", value, highest < 10 ? 2 : 1));
            }
        }
        left += panel_width;
    }
    for (std::size_t bar = 0; bar < series.size(); ++bar) {
        const double x = 20 + width * static_cast<double>(bar) / static_cast<double>(series.size());
        svg += box(x, 292, 12, 12, colours.at(bar)) + text(x + 18, 302, series[bar], "font-size='12'");
    }
    return svg + "</svg>\n";
}

} // namespace objectcache::bench
