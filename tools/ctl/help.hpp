#pragma once

#include "command.hpp"

namespace objectcache::ctl {

/// "put ID [VALUE] [OPTION...]"
[[nodiscard]] std::string synopsis(const Command& command);

/// The help for a command, for a group, or with no name for the whole tool.
[[nodiscard]] std::string help_for(const std::string& name);

} // namespace objectcache::ctl
