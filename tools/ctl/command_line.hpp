#pragma once

#include "command.hpp"

namespace objectcache::ctl {

/// A command line with the command's own words taken out.
struct CommandMatch {
    const Command* command = nullptr; ///< Null if the words name none.
    std::string name;                 ///< The words that were taken for its name.
    Words rest;
};

[[nodiscard]] CommandMatch split_command(const Words& words);
/// Throws InvalidArgument, with the synopsis, for words that the command does not take.
[[nodiscard]] Arguments parse_arguments(const Command& command, const Words& words);
/// Whether `name` is the first word of commands like "rule add".
[[nodiscard]] bool is_group(std::string_view name);

/// Runs one command line, prints what went wrong, and returns the exit code.
int run_command_line(Context& context, const Words& words);

} // namespace objectcache::ctl
