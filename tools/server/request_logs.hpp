#pragma once

#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// True if one of them was a read of a published object.
bool record_requests(Sql& sql, const User& user, const sync::RequestList& list);

/// What has tended to follow the device's last reads, in this user's own logs. The likeliest first.
[[nodiscard]] sync::OutlineList predict(Sql& sql, const User& user, std::string_view device);

} // namespace objectcache::server
