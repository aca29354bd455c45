#pragma once

// The logs of web servers, as traces.

#include "lists/text.hpp"
#include "trace.hpp"

namespace objectcache::ctl {

/// Whether a line near the top is in the Common Log Format, or one that extends it.
[[nodiscard]] bool is_access_log(const lists::Lines& lines);
/// Common or combined, with or without a virtual host before the client.
[[nodiscard]] Trace read_access_log(const lists::Lines& lines);

/// An object for each request: one on each line, or all in one array. The array of `--json log` is one such.
[[nodiscard]] Trace read_json_trace(const lists::Lines& lines, const lists::Opening& opening,
                                    const TraceOptions& options);

} // namespace objectcache::ctl
