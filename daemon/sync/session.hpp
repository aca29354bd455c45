#pragma once

#include "cache/service.hpp"
#include "sync/handshake.hpp"
#include "sync/refresher.hpp"
#include "sync/sync_job.hpp"

namespace objectcache::sync {

/// All that runs for one app while it has a server. It only puts the parts together.
class SyncSession {
public:
    SyncSession(system::EventLoop& loop, const device::Device& device, cache::Service& cache,
                transfer::Engine& engine, transfer::PartialDownloads& partials, UserData& users, cache::App& app);
    SyncSession(const SyncSession&) = delete;
    SyncSession& operator=(const SyncSession&) = delete;
    /// Whoever waits gets Offline.
    ~SyncSession();

    /// Tries everything at once that was waiting out a failure.
    void retry_now();
    /// The same on new connections.
    void reconnect();
    [[nodiscard]] ServerStatus status();
    [[nodiscard]] const std::string& device() const { return declaration_.device(); }
    [[nodiscard]] bool is_listening() const { return replica_.sends_changes(); }

    ServerClient& client() { return client_; }
    ObjectFetcher& fetcher() { return fetcher_; }
    OutboxSender& sender() { return sender_; }
    InvalidationListener& listener() { return listener_; }
    Refresher& refresher() { return refresher_; }
    SyncJob& job() { return job_; }
    /// Keeps a listener to one of the parts for as long as they last.
    void keep(base::Handle listener) { listeners_.push_back(std::move(listener)); }

private:
    void listen_to_cache(cache::Service& cache);
    /// Has the next sync fetch all of the user's objects that the device lacks.
    void refill();

    std::shared_ptr<cache::App> app_;
    Declaration declaration_;
    Replica replica_;
    ServerClient client_;
    Handshake handshake_;
    BroadcastClient broadcast_;
    ObjectFetcher fetcher_;
    OutboxSender sender_;
    CollectionList collections_;
    Replicator replicator_;
    InvalidationListener listener_;
    Refresher refresher_;
    SyncJob job_;
    base::Handle poll_;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::sync
