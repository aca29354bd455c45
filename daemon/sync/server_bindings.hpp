#pragma once

#include "cache/service.hpp"
#include "transfer/engine.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

class SyncSession;

/// Binds apps to their servers, and keeps a session running for each that has one.
class ServerBindings {
public:
    /// It hands `cache` only to the sessions that it makes.
    ServerBindings(system::EventLoop& loop, device::Device& device, cache::Service& cache, transfer::Engine& engine,
                   transfer::PartialDownloads& partials);
    ServerBindings(const ServerBindings&) = delete;
    ServerBindings& operator=(const ServerBindings&) = delete;
    ~ServerBindings();

    /// Needs no network. With another user's credential it drops the copies from before, and throws
    /// Conflict if there are unsent changes or conflicts, unless forced.
    void bind(cache::App& app, std::string_view url, const ServerOptions& options, base::Done<base::Nothing> done);
    /// Answers whether the app had a server. Its objects stay. Throws Conflict as bind() does.
    void unbind(cache::App& app, bool force, const base::Done<bool>& done);

    [[nodiscard]] ServerStatus status(const cache::App& app) const;
    /// Throws Offline if the app has no server.
    void sync(const cache::App& app, base::Done<SyncReport> done) const;
    [[nodiscard]] Page<PendingChange> pending(const cache::App& app, const ListOptions& options) const;

    /// Null if the app has no server.
    [[nodiscard]] SyncSession* session_of(const cache::App& app) const;
    /// Whether any app listens to a server, which the daemon must stay for.
    [[nodiscard]] bool listening() const;

    /// After the network's settings have changed.
    void reconnect();
    void stop();

    /// The mark of the user's sets, at each new connection and each change.
    base::Signal<cache::App&, const std::string& /*mark*/> sets_announced;
    /// A sync has done all else. It ends when no listener has a copy of `hold` any more.
    base::Signal<cache::App&, const std::shared_ptr<void>& /*hold*/> finishing;
    /// The app has left its server, or its user there.
    base::Signal<cache::App&> left;

private:
    /// Starts the session of an app that has a server.
    void start(cache::App& app);
    /// Ends it, and drops what it had begun to download.
    void end(const cache::App& app);

    const system::Clock& clock_;
    const store::Seal& seal_;
    cache::UnsentChanges& changes_;
    cache::Removals& removals_;
    transfer::Engine& engine_;
    std::function<std::unique_ptr<SyncSession>(cache::App&)> make_session_;
    std::map<store::AppKey, std::unique_ptr<SyncSession>> sessions_;
    bool stopped_ = false;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::sync
