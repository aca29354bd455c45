#pragma once

#include "http_client/access.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::sync {

/// Asks a tcp:// server for objects, and blocks until it has answered. The answers are in the order
/// of `held`; one with status 0 was left out to bound the memory, and must be asked for again.
[[nodiscard]] std::vector<RemoteObject> read_by_lines(const std::string& server_url, const http::Route& route,
                                                      const std::string& app_id,
                                                      const std::vector<ObjectVersion>& held);

} // namespace objectcache::sync
