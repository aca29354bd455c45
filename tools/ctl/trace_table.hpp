#pragma once

#include "lists/text.hpp"
#include "trace.hpp"

namespace objectcache::ctl {

/// Reads a table whose header, or whose first column of times, tells its columns. Empty if the lines are no table,
/// and so `KEY [SIZE]`. Refuses what may well be either.
[[nodiscard]] std::optional<Trace> read_trace_table(const lists::Lines& lines, const TraceOptions& options);

} // namespace objectcache::ctl
