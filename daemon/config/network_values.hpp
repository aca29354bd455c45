#pragma once

// The values of the network's settings. Each parser throws InvalidArgument.

#include "http_client/settings.hpp"

#include <string_view>

namespace objectcache::config {

[[nodiscard]] std::string parse_proxy(std::string_view text);
[[nodiscard]] std::vector<std::string> parse_hosts(std::string_view text);
[[nodiscard]] std::size_t parse_transfers(std::string_view text);
[[nodiscard]] std::string parse_ca_file(std::string_view text);

} // namespace objectcache::config
