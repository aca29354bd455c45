#include "sync/session.hpp"

namespace objectcache::sync {

SyncSession::SyncSession(system::EventLoop& loop, const device::Device& device, cache::Service& cache,
                         transfer::Engine& engine, transfer::PartialDownloads& partials, cache::App& app)
    : app_{app.shared_from_this()}, declaration_{cache.changes().outbox(), app.key(), loop.clock().wall()},
      replica_{app, cache.store(), cache.changes(), cache.writes(), cache.budget(), cache.watches()},
      client_{loop, device, cache.seal(), engine.hosts(), app},
      broadcast_{loop, app, client_, engine, {cache.store(), cache.budget(), cache.writes()}},
      fetcher_{loop, client_, declaration_, replica_, cache.fills(), engine, partials, broadcast_},
      sender_{loop, client_, declaration_, cache.changes().outbox(), replica_, fetcher_},
      listener_{loop, client_, declaration_, replica_, fetcher_, cache.fills(), cache.removals()},
      refresher_{loop, replica_, fetcher_, broadcast_, listener_}, job_{loop,      client_,       declaration_,
                                                                        replica_,  fetcher_,      sender_,
                                                                        listener_, cache.reads(), cache.log()} {
    keep(client_.host()->became_reachable.connect([this] {
        base::best_effort("note the server's user", [&] { note_account(); });
        retry_now();
    }));
    keep(listener_.reported.connect([this](const ObjectVersion& object) {
        sender_.note_report(object);
        fetcher_.note_report(object);
        broadcast_.note_report(object);
    }));
    keep(listener_.broadcast_announced.connect([this](const BroadcastTerms& terms) { broadcast_.follow(terms); }));
    keep(listener_.caught_up.connect([this] { refresher_.wake(); }));
    keep(sender_.lost_conflict.connect([this] { refresher_.wake(); }));
    retry_now();
    app_->upstream = &fetcher_;
}

SyncSession::~SyncSession() {
    app_->upstream = nullptr;
}

void SyncSession::retry_now() {
    if (!replica_.sends_changes()) return;
    sender_.retry_now();
    listener_.retry_now();
}

void SyncSession::reconnect() {
    client_.reset();
    broadcast_.leave();
    listener_.reset_backoff();
    sender_.reset_backoff();
    retry_now();
}

// Only once the server has taken the credential, so that a wrong one commits the app to nothing.
void SyncSession::note_account() {
    store::Registration changed = app_->registration();
    changed.server.account = client_.account();
    if (!changed.server.account.empty() && changed.server.account != app_->registration().server.account)
        app_->update(changed);
}

ServerStatus SyncSession::status() const {
    const store::OutboxCounts counts = replica_.counts();
    ServerStatus status{.url = app_->registration().server.url,
                        .coherent = listener_.coherent(),
                        .problem = listener_.problem().empty() ? sender_.problem() : listener_.problem(),
                        .pending = counts.unsent,
                        .refused = counts.refused,
                        .conflicts = counts.conflicts};
    if (!app_->registration().server.takes_changes())
        status.problem = "the line protocol reports no changes; sync asks for them";
    return status;
}

} // namespace objectcache::sync
