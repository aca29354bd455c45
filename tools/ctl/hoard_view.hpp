#pragma once

#include "command.hpp"

namespace objectcache::ctl {

/// The sets, the guesses, and whether the device can go offline.
[[nodiscard]] std::string hoard_view(const HoardStatus& status);

/// Waits for one set or for all, with a progress line on a terminal.
[[nodiscard]] HoardStatus await_with_progress(Cache& cache, const std::string& set);
/// The same, and throws the cause unless all of it is there. With --json it prints the status.
HoardStatus require_ready(Context& context, const std::string& set);
/// Throws the cause unless it is ready.
void check_ready(const HoardStatus& status);

/// As `hoard config` shows them.
[[nodiscard]] std::vector<std::pair<std::string, std::string>> settings_by_name(const HoardSettings& settings);
/// From `NAME=VALUE`.
void apply_setting(HoardSettings& settings, std::string_view word);

} // namespace objectcache::ctl
