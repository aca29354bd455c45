#include "base/units.hpp"

#include "base/text.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <pwd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <ctime>
#include <optional>

namespace objectcache::base {
namespace {

using namespace std::chrono_literals;

struct TimeUnit {
    std::string_view name;
    Duration length;
};
constexpr std::array<TimeUnit, 7> time_units{
    {{"d", 24h}, {"h", 1h}, {"m", 1min}, {"s", 1s}, {"ms", 1ms}, {"min", 1min}, {"w", 7 * 24h}}};

[[noreturn]] void refuse_as(std::string_view text, std::string_view expected) {
    throw Error{ErrorCode::InvalidArgument, fmt::format("{} is not {}", quote(text), expected)};
}

/// Removes and returns the leading run of `characters`.
std::string_view take(std::string_view& text, std::string_view characters) {
    const std::string_view run = text.substr(0, text.find_first_not_of(characters));
    text.remove_prefix(run.size());
    return run;
}

/// Removes a leading unsigned decimal number and the blanks around it.
std::optional<double> take_number(std::string_view& text) {
    take(text, " ");
    const std::string_view digits = take(text, "0123456789.");
    take(text, " ");
    double value = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, std::chars_format::fixed);
    if (error != std::errc{} || end != digits.end()) return std::nullopt;
    return value;
}

} // namespace

std::int64_t parse_integer(std::string_view text) {
    std::int64_t value = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
    if (error != std::errc{} || end != text.end()) refuse_as(text, "a whole number");
    return value;
}

std::uint32_t parse_user(std::string_view text) {
    if (const passwd* user = ::getpwnam(std::string{text}.c_str())) return user->pw_uid;
    std::uint32_t uid = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), uid);
    if (error != std::errc{} || end != text.end()) throw Error{ErrorCode::InvalidArgument, "there is no such user"};
    return uid;
}

bool parse_switch(std::string_view text) {
    const std::string word = lower_case(text);
    if (word == "1" || word == "true" || word == "yes" || word == "on") return true;
    if (word == "0" || word == "false" || word == "no" || word == "off") return false;
    refuse_as(text, "0 or 1");
}

std::uint64_t parse_size(std::string_view text) {
    constexpr std::string_view expected = "a size like 64M or 2GiB";
    std::string_view rest = text;
    const auto number = take_number(rest);
    if (!number) refuse_as(text, expected);
    const std::string unit = lower_case(rest);
    int power = 0;
    if (!unit.empty() && unit != "b") {
        const std::size_t index = std::string_view{"kmgt"}.find(unit.front());
        const std::string suffix = unit.substr(1);
        if (index == std::string_view::npos || !(suffix.empty() || suffix == "b" || suffix == "ib"))
            refuse_as(text, expected);
        power = static_cast<int>(index) + 1;
    }
    const double bytes = std::ldexp(*number, 10 * power);
    if (bytes > 0x1p60) refuse_as(text, "a size that a disk can have");
    if (power == 0 && bytes != std::floor(bytes)) refuse_as(text, "a whole number of bytes; add a unit like M");
    return static_cast<std::uint64_t>(bytes);
}

Duration parse_duration(std::string_view text, Duration bare_unit) {
    constexpr std::string_view expected = "a duration like 90s, 5m, 2h or 7d";
    const bool negative = text.starts_with('-');
    std::string_view rest = text.substr(negative ? 1 : 0);
    double total = 0;
    for (bool first = true; first || !rest.empty(); first = false) {
        const auto number = take_number(rest);
        if (!number) refuse_as(text, expected);
        const std::string_view name = take(rest, "dhimnsw");
        const auto* unit = std::find_if(time_units.begin(), time_units.end(),
                                        [&](const TimeUnit& known) { return known.name == name; });
        const bool bare = first && name.empty() && rest.empty();
        if (!bare && unit == time_units.end()) refuse_as(text, expected);
        total += *number * static_cast<double>((bare ? bare_unit : unit->length).count());
    }
    if (total > static_cast<double>(longest_duration.count())) refuse_as(text, "a duration of at most 1000 years");
    // A tiny duration must not round to 0, which means "for ever".
    const Duration length{total > 0 ? std::max(1LL, std::llround(total)) : 0};
    return negative ? -length : length;
}

std::string format_size(std::uint64_t bytes) {
    if (bytes < 1024) return fmt::format("{} B", bytes);
    constexpr std::string_view prefixes = "KMGTPE";
    double value = static_cast<double>(bytes) / 1024;
    std::size_t index = 0;
    for (; value >= 1023.95; ++index) value /= 1024;
    return fmt::format("{:.1f} {}iB", value, prefixes[index]);
}

std::string format_duration(Duration duration) {
    duration = std::chrono::abs(duration);
    for (std::size_t index = 0; index < 3; ++index) {
        const TimeUnit& large = time_units[index];
        const TimeUnit& small = time_units[index + 1];
        if (duration < large.length) continue;
        const auto rest = duration % large.length / small.length;
        return fmt::format("{}{}", duration / large.length, large.name) +
               (rest != 0 ? fmt::format(" {}{}", rest, small.name) : "");
    }
    return fmt::format("{}s", duration / 1s);
}

std::string format_time(Time time) {
    const auto seconds = static_cast<std::time_t>(time.time_since_epoch() / 1s);
    std::tm parts{};
    ::gmtime_r(&seconds, &parts);
    std::array<char, 40> text{};
    return {text.data(), std::strftime(text.data(), text.size(), "%FT%TZ", &parts)};
}

} // namespace objectcache::base
