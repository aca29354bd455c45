#pragma once

// One function, and one source file, for each interface in dbus-interfaces/.

#include "bus/authority.hpp"
#include "bus/gateway.hpp"

namespace objectcache::http {
class Fetcher;
} // namespace objectcache::http

namespace objectcache::bus {

[[nodiscard]] wire::Interface admin(Gateway& gateway, Authority& authority);
[[nodiscard]] wire::Interface apps(Gateway& gateway);
[[nodiscard]] wire::Interface fetching(Gateway& gateway, http::Fetcher& fetcher);
[[nodiscard]] wire::Interface leases(Gateway& gateway);
[[nodiscard]] wire::Interface log(Gateway& gateway);
[[nodiscard]] wire::Interface objects(Gateway& gateway);
[[nodiscard]] wire::Interface packed(Gateway& gateway);
[[nodiscard]] wire::Interface rules(Gateway& gateway);
[[nodiscard]] wire::Interface warm_reads(Gateway& gateway, const system::Lifeline& lifeline);
[[nodiscard]] wire::Interface watch(Gateway& gateway);

} // namespace objectcache::bus
