#include "plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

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

std::string canvas(double width, double height) {
    return fmt::format("<svg xmlns='http://www.w3.org/2000/svg' width='{:.0f}' height='{:.0f}' "
                       "font-family='sans-serif' font-size='11'>\n",
                       width, height) +
           box(0, 0, width, height, "white");
}

} // namespace

std::string bar_chart(const std::vector<Panel>& panels, const std::vector<std::string>& groups,
                      const std::vector<std::string>& series) {
    const double width = panel_width * static_cast<double>(panels.size());
    std::string svg = canvas(width, 320);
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
        const double x = 20 + (width - 50) * static_cast<double>(bar) / static_cast<double>(series.size());
        svg += box(x, 292, 12, 12, colours.at(bar)) + text(x + 18, 302, series[bar], "font-size='12'");
    }
    return svg + "</svg>\n";
}

std::string dot_chart(const std::string& title, const std::vector<PlotLine>& lines,
                      const std::vector<std::string>& series) {
    constexpr double top = 44;
    constexpr double pitch = 18;
    const double bottom = top + pitch * static_cast<double>(lines.size());
    const auto x_of = [](double ratio) { return 170 + 700 * std::log(std::clamp(ratio, 0.9, 2.0) / 0.9); };
    const auto dot = [&](double x, double y, std::size_t index) {
        const bool last = index + 1 == series.size();
        return fmt::format("<circle cx='{:.1f}' cy='{:.0f}' r='{}' fill='{}'/>\n", x, y, last ? 5 : 3.5,
                           last ? "black" : colours.at(index));
    };
    std::string svg = canvas(760, bottom + 56) + text(450, 24, title, "text-anchor='middle' font-size='14'");
    for (const double ratio : {0.9, 1.0, 1.1, 1.25, 1.5, 2.0})
        svg += box(x_of(ratio), top, 1, bottom - top, ratio == 1 ? "black" : "#dddddd") +
               text(x_of(ratio), bottom + 14, fmt::format("{}", ratio));
    double y = top + pitch / 2;
    for (const PlotLine& line : lines) {
        svg += text(160, y + 4, line.label, "text-anchor='end'") +
               box(x_of(0.9), y, x_of(2) - x_of(0.9), 0.5, "#dddddd");
        for (std::size_t index = 0; index < series.size(); ++index)
            svg += dot(x_of(line.ratios.at(index)), y, index);
        y += pitch;
    }
    for (std::size_t index = 0; index < series.size(); ++index) {
        const double x = 230 + 120 * static_cast<double>(index);
        svg += dot(x, bottom + 38, index) + text(x + 10, bottom + 42, series[index], "font-size='12'");
    }
    return svg + "</svg>\n";
}

} // namespace objectcache::bench
