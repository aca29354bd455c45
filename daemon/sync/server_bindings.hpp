#pragma once

#include "sync/server_client.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

class SyncSession;

/// Binds apps to their servers, and keeps a SyncSession running for each that has one.
class ServerBindings {
public:
    explicit ServerBindings(Surroundings around);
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
    /// The app has decided something about its outbox.
    void wake(const cache::App& app) const;

    /// Null if the app has no server.
    [[nodiscard]] SyncSession* link_of(const cache::App& app) const;
    [[nodiscard]] const Surroundings& around() const { return around_; }
    /// Whether any app listens to a server, which the daemon must stay for.
    [[nodiscard]] bool listening() const;
    [[nodiscard]] SyncEvents& events() { return around_.events; }
    void reconfigure(http::Settings network);
    void stop();

private:
    void start(cache::App& app);

    Surroundings around_;
    std::map<store::AppKey, std::unique_ptr<SyncSession>> links_;
    bool stopped_ = false;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::sync
