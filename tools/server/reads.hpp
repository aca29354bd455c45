#pragma once

#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// Answers a read, and records that the device will hold what it gets.
[[nodiscard]] sync::RemoteObjectList read_objects(Sql& sql, const User& user, const sync::Holdings& held);

/// Records what the device holds, and answers with those of them that are outdated.
[[nodiscard]] sync::Report record_holdings(Sql& sql, const User& user, const sync::Holdings& held, Duration window);

} // namespace objectcache::server
