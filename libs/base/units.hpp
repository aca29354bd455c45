#pragma once

// Numbers, sizes and durations as people write them. The parsers throw InvalidArgument.

#include <objectcache/types.hpp>

#include <cstdint>
#include <string>
#include <string_view>

namespace objectcache::base {

/// No duration is longer, so sums of times cannot overflow.
inline constexpr Duration longest_duration = std::chrono::hours{24} * 365 * 1000;

[[nodiscard]] std::int64_t parse_integer(std::string_view text);

/// A name or a number.
[[nodiscard]] std::uint32_t parse_user(std::string_view text);

/// 1, true, yes or on; 0, false, no or off.
[[nodiscard]] bool parse_switch(std::string_view text);

/// `4096`, `64M`, `1.5 GiB`; every unit is a power of 1024.
[[nodiscard]] std::uint64_t parse_size(std::string_view text);

/// `90s`, `1h30m`, `-1`. A bare number counts in `bare_unit`.
[[nodiscard]] Duration parse_duration(std::string_view text, Duration bare_unit);

/// `512 B`, `1.5 MiB`.
[[nodiscard]] std::string format_size(std::uint64_t bytes);

/// The two largest units of the magnitude: `45s`, `3h 20m`.
[[nodiscard]] std::string format_duration(Duration duration);

/// ISO 8601, in UTC.
[[nodiscard]] std::string format_time(Time time);

} // namespace objectcache::base
