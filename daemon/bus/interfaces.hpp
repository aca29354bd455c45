#pragma once

// One function, and one source file, for each interface in dbus-interfaces/.

#include "bus/authorizer.hpp"
#include "bus/gateway.hpp"

namespace objectcache::hoard {
class Hoards;
}
namespace objectcache::http {
class Fetcher;
} // namespace objectcache::http

namespace objectcache::sync {
class ServerBindings;
} // namespace objectcache::sync

namespace objectcache::bus {

/// For Gateway::method(): a handler that takes `part` in place of the cache.
template <class Part, class Handle>
[[nodiscard]] auto with(Part& part, Handle handle) {
    return [&part, handle](cache::Service&, Incoming& incoming, cache::App& app) { handle(part, incoming, app); };
}

[[nodiscard]] wire::Interface admin(Gateway& gateway, Authorizer& authorizer);
[[nodiscard]] wire::Interface apps(Gateway& gateway);
[[nodiscard]] wire::Interface fetching(Gateway& gateway, http::Fetcher& fetcher);
[[nodiscard]] wire::Interface hoarding(Gateway& gateway, hoard::Hoards& hoards);
[[nodiscard]] wire::Interface leases(Gateway& gateway);
[[nodiscard]] wire::Interface log(Gateway& gateway);
[[nodiscard]] wire::Interface objects(Gateway& gateway, sync::ServerBindings& servers);
[[nodiscard]] wire::Interface packed(Gateway& gateway, sync::ServerBindings& servers);
[[nodiscard]] wire::Interface rules(Gateway& gateway);
[[nodiscard]] wire::Interface syncing(Gateway& gateway, sync::ServerBindings& servers);
[[nodiscard]] wire::Interface warm_reads(Gateway& gateway, const cache::Liveness& liveness);
[[nodiscard]] wire::Interface watch(Gateway& gateway);

} // namespace objectcache::bus
