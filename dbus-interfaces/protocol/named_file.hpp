#pragma once

// Files that a user has named on a command line. A failure is InvalidArgument.

#include "protocol/descriptor.hpp"

#include <fcntl.h>

namespace objectcache::protocol {

/// For reading, "-" is standard input.
[[nodiscard]] Descriptor open_named(const std::string& path, int flags = O_RDONLY);
/// All of a file of up to 1 MiB.
[[nodiscard]] std::string read_named_file(const std::string& path);

} // namespace objectcache::protocol
