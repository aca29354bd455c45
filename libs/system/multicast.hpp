#pragma once

// UDP multicast over IPv4, within one network.

#include "system/socket.hpp"

namespace objectcache::system {

/// A socket that gets the group's datagrams, on the interface whose network has the address `source`. Throws
/// Offline if there is none, and InvalidArgument for what is no multicast group.
[[nodiscard]] base::Descriptor join_group(const Endpoint& group, const std::string& source);
/// A socket that sends to the group from the interface with this address, and no further than its network.
[[nodiscard]] base::Descriptor open_group(const Endpoint& group, const std::string& interface);

} // namespace objectcache::system
