#pragma once

#include <objectcache/http.hpp>

namespace objectcache::http {

/// Reads the three formats of RFC 9110, and what else browsers take for a date: the parts in any order and with any
/// separators, ISO 8601, AM and PM, and zones by name or offset. Without a known zone it is GMT. `now` gives a
/// two-digit year its century.
[[nodiscard]] std::optional<Time> parse_date(std::string_view text, Time now);
[[nodiscard]] std::optional<Time> find_date(const Headers& headers, std::string_view name, Time now);
[[nodiscard]] std::string format_date(Time time);

} // namespace objectcache::http
