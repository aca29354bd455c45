#pragma once

#include "rule_syntax/pattern.hpp"
#include "sync/server_client.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

/// A page of the server's objects that match, in the byte order of their ids. A server of the first release lists
/// only the user's own, and without their sizes.
base::Handle list_remote(ServerClient& client, const rules::Pattern& pattern, const ListOptions& options,
                         base::Done<Page<RemoteInfo>> done);

} // namespace objectcache::sync
