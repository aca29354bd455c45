#include "sync/session.hpp"

namespace objectcache::sync {

SyncSession::SyncSession(system::EventLoop& loop, const device::Device& device, cache::Service& cache,
                         transfer::Engine& engine, transfer::PartialDownloads& partials, UserData& users,
                         cache::App& app)
    : app_{app.shared_from_this()}, declaration_{cache.changes().outbox(), app.key(), loop.clock().wall()},
      replica_{app, cache.store(), cache.changes(), cache.writes(), cache.budget(), cache.watches()},
      client_{loop, device, cache.seal(), engine.hosts(), app, app.registration().server},
      handshake_{
          loop, client_, cache.seal(), declaration_, users, app, cache.seal().digest(cache.directory().identity())},
      broadcast_{loop, app, client_, engine, {cache.store(), cache.budget(), cache.writes()}},
      fetcher_{loop, client_, declaration_, replica_, cache.fills(), engine, partials, broadcast_},
      sender_{loop, client_, declaration_, cache.changes().outbox(), replica_, fetcher_},
      collections_{client_, declaration_, replica_, cache.changes().outbox(), cache.seal()},
      replicator_{loop, client_, collections_, replica_, fetcher_, cache.store(), cache.budget(), cache.watches()},
      listener_{loop, client_, declaration_, replica_, fetcher_, collections_, cache.fills(), cache.removals()},
      refresher_{loop, replica_, fetcher_, broadcast_, listener_},
      job_(loop, client_, declaration_, replica_, fetcher_, sender_, listener_, collections_, replicator_,
           cache.reads(), cache.log()) {
    keep(client_.host()->became_reachable.connect([this] { retry_now(); }));
    keep(handshake_.changed.connect([this] {
        collections_.check_rules();
        replicator_.rescan();
        sender_.start_afresh();
        listener_.redeclare();
        job_.restart();
    }));
    keep(listener_.reported.connect([this](const ObjectVersion& object) {
        sender_.note_report(object);
        fetcher_.note_report(object);
        broadcast_.note_report(object);
    }));
    keep(listener_.broadcast_announced.connect([this](const BroadcastTerms& terms) { broadcast_.follow(terms); }));
    keep(listener_.caught_up.connect([this] {
        refresher_.wake();
        replicator_.retry_now();
        if (collections_.is_enabled() && client_.is_first_release())
            poll_ = collections_.poll(base::logging_failure("list the collections", base::Severity::Debug));
    }));
    keep(sender_.lost_conflict.connect([this] { refresher_.wake(); }));
    listen_to_cache(cache);
    base::best_effort("read the collections", [&] { collections_.check_rules(); });
    replicator_.rescan();
    retry_now();
    app_->upstream = &fetcher_;
}

void SyncSession::listen_to_cache(cache::Service& cache) {
    keep(cache.rule_changes().applied.connect([this](const cache::App& app) {
        if (&app != app_.get() || !collections_.check_rules()) return;
        poll_.cancel();
        listener_.redeclare();
    }));
    keep(cache.changes().settled.connect([this](const cache::App& app, const std::string& id) {
        if (&app == app_.get()) replicator_.check_later(id);
    }));
    keep(cache.removals().clearing.connect([this](const cache::App& app, const ClearOptions&) {
        if (&app != app_.get()) return;
        refill();
        job_.restart();
    }));
    keep(cache.store().reopened.connect(
        [this, &store = cache.store(), discards = cache.store().discards()]() mutable {
            if (std::exchange(discards, store.discards()) != store.discards()) refill();
        }));
    if (cache.store().discards() != 0) refill();
}

void SyncSession::refill() {
    declaration_.note([](store::SyncProgress& progress) {
        progress.feed = 0;
        progress.refill = true;
    });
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

ServerStatus SyncSession::status() {
    const store::OutboxCounts counts = replica_.counts();
    const bool is_accepted = !app_->registration().server.account.empty();
    ServerStatus status{.url = app_->registration().server.url,
                        .problem = listener_.problem().empty() ? sender_.problem() : listener_.problem(),
                        .pending = counts.unsent,
                        .refused = counts.refused,
                        .conflicts = counts.conflicts,
                        .user = is_accepted ? declaration_.progress().name : "",
                        .collections = replicator_.status()};
    const char* difference = counts.refused != 0 ? "the server has refused changes"
                             : sender_.failing() != 0 || !status.problem.empty()
                                 ? "the server fails to take changes"
                                 : nullptr;
    // Downloads that are under way are no problem.
    status.coherent = listener_.coherent() && difference == nullptr && status.collections.fits &&
                      replicator_.is_current() && !replica_.diverges();
    if (status.problem.empty()) status.problem = replicator_.problem();
    if (status.problem.empty() && !status.collections.fits)
        status.problem = "the collections do not fit into the app's pinned share";
    if (status.problem.empty() && listener_.coherent() && difference != nullptr) status.problem = difference;
    if (status.problem.empty() && status.coherent && status.collections.enabled && replica_.is_first_release())
        status.problem =
            "the server is too old to push new objects, or to list published ones; sync asks for the user's own";
    if (!app_->registration().server.takes_changes())
        status.problem = "the line protocol reports no changes; sync asks for them";
    return status;
}

} // namespace objectcache::sync
