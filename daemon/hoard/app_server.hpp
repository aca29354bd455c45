#pragma once

#include "base/handle.hpp"
#include "base/outcome.hpp"
#include "cache/app.hpp"
#include "sync/server_bindings.hpp"
#include "sync/session.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::hoard {

/// An app's update server, as hoarding sees it. The app may gain, change or lose its server at any time.
class AppServer {
public:
    using Outlines = std::vector<sync::Outline>;

    AppServer(const sync::ServerBindings& servers, const cache::App& app) : servers_{servers}, app_{app} {}

    [[nodiscard]] bool exists() const { return session() != nullptr; }
    /// Whether it exists, and speaks more than the line protocol.
    [[nodiscard]] bool has_sets() const;
    /// False for a while after a request that took long to fail.
    [[nodiscard]] bool is_worth_trying() const;
    /// The mark of the user's sets; empty unless the server is connected, and so reports their changes.
    [[nodiscard]] std::optional<std::string> current_mark() const;
    /// What is wrong with the connection, if anything.
    [[nodiscard]] std::string problem() const;
    /// Whether a part of the object has arrived already.
    [[nodiscard]] bool has_partial(const std::string& id) const;

    // Each request throws Offline if the app has no server, and otherwise answers on a later turn of the loop. A
    // server of an earlier release has no sets and no outlines.

    base::Handle list_sets(base::Done<sync::SetList> done);
    base::Handle list_members(const std::string& set, std::uint64_t after, base::Done<sync::SetPage> done);
    base::Handle get_outlines(const std::vector<std::string>& ids, base::Done<Outlines> done);
    /// What the server expects this device to read next.
    base::Handle get_predictions(base::Done<Outlines> done);

private:
    [[nodiscard]] sync::SyncSession* session() const;
    [[nodiscard]] sync::SyncSession& required_session() const;

    const sync::ServerBindings& servers_;
    const cache::App& app_;
};

} // namespace objectcache::hoard
