#pragma once

#include "settings.hpp"

namespace objectcache::server {

/// Serves until SIGTERM or SIGINT.
void serve(const ServerSettings& settings);

} // namespace objectcache::server
