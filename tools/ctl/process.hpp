#pragma once

#include "command.hpp"

#include <sys/types.h>

namespace objectcache::ctl {

/// A program to start as a child of this process.
struct Program {
    std::string path;
    Words arguments; ///< Its name first.
    int inherited_fd = -1;
    bool reads_input = true; ///< Otherwise its standard input is empty.
};

/// Returns the child's id, or errno negated.
[[nodiscard]] pid_t spawn(const Program& program);

/// Waits for a child and returns its exit code, or 128 plus the signal that ended it. Meanwhile
/// Ctrl-C is the child's business, and SIGTERM and SIGHUP are passed on to it.
int wait_for(pid_t child);

/// Starts a cached program or script. Throws NotFound, or InvalidArgument if it is neither.
[[nodiscard]] pid_t start_cached(Context& context, const Words& id_and_arguments, bool reads_input);

} // namespace objectcache::ctl
