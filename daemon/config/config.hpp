#pragma once

#include "cache/settings.hpp"
#include "http_client/settings.hpp"

#include <filesystem>

namespace objectcache::config {

struct Config {
    cache::Settings cache{};
    http::Settings network{};
    /// How long a daemon that was started on demand stays without clients; 0 is for ever.
    Duration idle_exit = std::chrono::minutes{5};

    friend bool operator==(const Config&, const Config&) = default;
};

/// Reads `file`, then the `*.conf` files in `file.d/` by name. Throws InvalidArgument with one
/// "file:line: cause" line for each mistake. Only a `required` file must exist.
[[nodiscard]] Config load(const std::filesystem::path& file, bool required);

/// A budget as the file and the command line give it: a size, or "auto" for the default.
[[nodiscard]] std::optional<std::uint64_t> parse_budget(std::string_view text);

} // namespace objectcache::config
