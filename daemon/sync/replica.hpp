#pragma once

// What the server's answer to a change means for the outbox and the store. All of it runs inside
// ObjectStore::use().

#include "cache/service.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::sync {

/// The entry that stands for `sent` now: itself, or a later change that has taken its place.
[[nodiscard]] std::optional<store::Entry> heir_of(store::Outbox& outbox, const store::Entry& sent);

/// The server has applied it. `outdated` says that the object has changed again since.
void accept(cache::Service& service, cache::App& app, const store::Entry& sent, const Outcome& outcome,
            bool outdated);
/// The server's version wins, and the change is kept as the loser.
void give_way(cache::Service& service, cache::App& app, const store::Entry& entry, Version current);
/// The change wins: `rival` is kept as the loser, and the change builds on it. Throws NoSpace.
void overrule(cache::Service& service, cache::App& app, const store::Entry& entry, const RemoteObject& rival,
              const cache::Writes::Body& body);
/// Leaves the change to the app.
void park(cache::Service& service, cache::App& app, const store::Entry& entry, const std::string& cause);

} // namespace objectcache::sync
