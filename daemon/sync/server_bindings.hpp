#pragma once

#include "cache/service.hpp"
#include "sync/user_data.hpp"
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

    /// Needs no network. If the app has had a user, it first asks the server whose a new credential is, and hides
    /// that user's data unless the answer is the same user. It fails with Conflict, unless forced, if the
    /// credential seems to be another user's and there are unsent changes or conflicts.
    void bind(cache::App& app, std::string_view url, const ServerOptions& options, base::Done<base::Nothing> done);
    /// Answers whether the app had a server. Its objects stay. Fails with Conflict as bind() does.
    void unbind(cache::App& app, bool force, const base::Done<bool>& done);
    [[nodiscard]] ServerStatus status(const cache::App& app);
    /// Throws Offline if the app has no server.
    void sync(const cache::App& app, base::Done<SyncReport> done) const;
    [[nodiscard]] Page<PendingChange> pending(const cache::App& app, const ListOptions& options) const;

    /// Throws Offline if the app has no server.
    void list_remote(const cache::App& app, std::string_view pattern, const ListOptions& options,
                     base::Done<Page<RemoteInfo>> done);

    [[nodiscard]] Page<std::string> orphans(const cache::App& app, const ListOptions& options) {
        return users_.unshared().orphans(app, options);
    }
    // Each of these answers with how many objects it has handled, once that is on disk.
    /// Throws Offline if the app has no server.
    void send_orphans(cache::App& app, std::string_view pattern, const base::Done<std::uint64_t>& done);
    void drop_orphans(cache::App& app, std::string_view pattern, const base::Done<std::uint64_t>& done);
    /// Erases the hidden data of all earlier users.
    void drop_hidden(cache::App& app, const base::Done<std::uint64_t>& done) { users_.drop_hidden(app, done); }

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
    struct Binding;

    /// Finds out whose the credential is, and goes on with switch_to().
    void identify(cache::App& app, const std::shared_ptr<Binding>& binding, const base::Done<base::Nothing>& done);
    void switch_to(cache::App& app, const Binding& binding, const base::Done<base::Nothing>& done);
    [[nodiscard]] SyncSession& required_session(const cache::App& app) const;
    /// Starts the session of an app that has a server.
    void start(cache::App& app);
    /// Ends it, and drops what it had begun to download.
    void end(const cache::App& app);

    const store::Seal& seal_;
    cache::UnsentChanges& changes_;
    transfer::Engine& engine_;
    UserData users_;
    SerialQueue queue_; ///< For bind() and unbind().
    std::function<std::unique_ptr<ServerClient>(cache::App&, const store::ServerBinding&)> make_client_;
    std::function<std::unique_ptr<SyncSession>(cache::App&)> make_session_;
    std::map<store::AppKey, std::unique_ptr<SyncSession>> sessions_;
    std::map<store::AppKey, std::shared_ptr<Binding>> identifying_;
    base::HandleSet listings_;
    bool stopped_ = false;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::sync
