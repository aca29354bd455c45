#pragma once

// Files that a user has named on a command line. A failure is InvalidArgument.

#include "base/descriptor.hpp"

#include <fcntl.h>

namespace objectcache::base {

/// For reading, "-" is standard input.
[[nodiscard]] Descriptor open_named(const std::string& path, int flags = O_RDONLY);
/// All of a file of up to `most_mib` MiB.
[[nodiscard]] std::string read_named_file(const std::string& path, std::size_t most_mib = 1);

} // namespace objectcache::base
