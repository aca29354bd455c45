#include "trace_values.hpp"

#include "base/outcome.hpp"
#include "base/units.hpp"
#include "lists/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>
#include <ctime>
#include <string>

namespace objectcache::ctl {
namespace {

std::optional<double> parse_real(std::string_view text) {
    double value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc{} || end != text.end() || !std::isfinite(value)) return std::nullopt;
    return value;
}

/// What follows the seconds: a fraction, and an offset from UTC.
std::optional<double> seconds_in_suffix(std::string_view text) {
    double seconds = 0;
    if (text.starts_with('.') || text.starts_with(',')) {
        const std::size_t end = std::min(text.find_first_not_of("0123456789", 1), text.size());
        seconds = parse_real("0." + std::string{text.substr(1, end - 1)}).value_or(0);
        text.remove_prefix(end);
    }
    std::string zone{text};
    std::erase_if(zone, [](char c) { return c == ' ' || c == ':'; });
    if (zone.empty() || zone == "Z" || zone == "UTC" || zone == "GMT") return seconds;
    if (zone.size() == 3) zone += "00";
    if (zone.size() != 5 || (zone[0] != '+' && zone[0] != '-') || !lists::is_digits(zone.substr(1)))
        return std::nullopt;
    const std::int64_t minutes = 60 * base::parse_integer(zone.substr(1, 2)) + base::parse_integer(zone.substr(3));
    return seconds - static_cast<double>(zone[0] == '+' ? minutes : -minutes) * 60;
}

/// The digits of a number that is written in groups of three; empty for any other.
std::string without_grouping(std::string_view text) {
    for (const std::string_view mark : {",", ".", " ", "'", "\u00a0", "\u202f"}) {
        const std::size_t first = text.find(mark);
        if (first > 3 || !lists::is_digits(text.substr(0, first)) || text[0] == '0') continue;
        std::string digits{text.substr(0, first)};
        std::string_view rest = text.substr(first);
        for (; rest.starts_with(mark) && rest.size() >= mark.size() + 3 &&
               lists::is_digits(rest.substr(mark.size(), 3));
             rest.remove_prefix(mark.size() + 3))
            digits += rest.substr(mark.size(), 3);
        if (rest.empty()) return digits;
    }
    return {};
}

} // namespace

std::optional<double> parse_trace_time(std::string_view text) {
    if (text.empty() || !lists::is_digits(text.substr(0, 1))) return std::nullopt;
    if (const auto number = parse_real(text)) return *number;
    const std::string terminated{text};
    for (const char* layout :
         {"%d/%b/%Y:%T", "%Y-%m-%dT%T", "%Y-%m-%d %T", "%Y/%m/%d %T", "%Y-%m-%d %R", "%Y-%m-%d"}) {
        std::tm parts{};
        const char* rest = ::strptime(terminated.c_str(), layout, &parts);
        const auto suffix = rest == nullptr || parts.tm_year < 0 ? std::nullopt : seconds_in_suffix(rest);
        if (!suffix) continue;
        const std::chrono::sys_days day =
            std::chrono::year{parts.tm_year + 1900} / (parts.tm_mon + 1) / parts.tm_mday;
        return static_cast<double>(day.time_since_epoch().count()) * 86400 + parts.tm_hour * 3600 +
               parts.tm_min * 60 + parts.tm_sec + *suffix;
    }
    return std::nullopt;
}

bool looks_like_time(std::string_view text) {
    const bool has_clock = text.size() >= 7 && std::count(text.begin(), text.end(), ':') >= 2 &&
                           text.find_first_not_of("0123456789:.,/- APM") == std::string_view::npos;
    const bool has_date = text.size() >= 14 && text.find(':') != std::string_view::npos &&
                          text.find(' ') != std::string_view::npos &&
                          text.find_first_not_of("0123456789:./- APM") == std::string_view::npos;
    return has_clock || has_date || parse_trace_time(text);
}

std::optional<std::uint64_t> parse_trace_size(std::string_view text) {
    if (text.empty() || text == "-") return std::nullopt;
    const std::string digits = without_grouping(text);
    if (const auto number = parse_real(digits.empty() ? text : digits)) {
        if (*number >= 0 && *number == std::floor(*number))
            return static_cast<std::uint64_t>(std::min(*number, 0x1p60));
    } else if (const auto size = base::attempt([&] { return base::parse_size(text); }); size.ok()) {
        return size.value();
    }
    base::refuse(base::quote(text) + " is no size; a size is a whole number of bytes, or has a unit like KiB");
}

bool may_have_decimals(std::string_view size) {
    const std::size_t mark = size.find_first_of(",.");
    return mark != std::string_view::npos && size.substr(mark + 1) == "000";
}

} // namespace objectcache::ctl
