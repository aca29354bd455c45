#pragma once

// What `log` prints, with and without --json, as a trace.

#include "lists/text.hpp"
#include "trace.hpp"

#include <nlohmann/json_fwd.hpp>

namespace objectcache::ctl {

[[nodiscard]] Trace read_json_log(const nlohmann::json& entries);
[[nodiscard]] Trace read_log_table(const lists::Lines& lines);

} // namespace objectcache::ctl
