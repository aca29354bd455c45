#pragma once

#include "sync_client/upload.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::sync {

/// Sends changes, and passes on the response with their outcomes. A server that cannot keep a group together
/// answers 404, and applies nothing. Groups that are too large for one request go as an upload first.
base::Handle send_changes(system::EventLoop& loop, const SendRequest& send, ChangeList list, ResponseCallback done);

} // namespace objectcache::sync
