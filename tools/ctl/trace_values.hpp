#pragma once

// Times and sizes as traces and logs spell them.

#include <cstdint>
#include <optional>
#include <string_view>

namespace objectcache::ctl {

/// A point on a scale that orders requests, for a number, an ISO 8601 date and time, or the time of an access log.
/// Empty for anything else, such as 01/02/2026, whose order cannot be told.
[[nodiscard]] std::optional<double> parse_trace_time(std::string_view text);
/// The same, and also any other spelling of a date or a time of day.
[[nodiscard]] bool looks_like_time(std::string_view text);

/// `1200`, `1200.0`, `1.2e3`, `1,200`, `1 200` or `1.5 KiB`. Empty for nothing or `-`. Refuses anything else.
[[nodiscard]] std::optional<std::uint64_t> parse_trace_size(std::string_view text);
/// Whether a size like `25.000` may have three decimals in place of a thousands separator.
[[nodiscard]] bool may_have_decimals(std::string_view size);

} // namespace objectcache::ctl
