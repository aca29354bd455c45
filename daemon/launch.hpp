#pragma once

#include "config/config.hpp"

namespace objectcache {

/// How the daemon was started: its command line, with the defaults filled in.
struct Launch {
    std::string bus;
    std::string state_dir;
    std::string config_file;
    bool config_required = false;
    std::optional<std::string> max_size;
    bool on_demand = false;
    bool check_config = false;

    /// The configuration files, and the command line on top.
    [[nodiscard]] config::Config load_config() const;
};

/// Exits for --help, --version and bad usage.
[[nodiscard]] Launch parse_command_line(int argc, char** argv);

} // namespace objectcache
