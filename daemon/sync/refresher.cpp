#include "sync/refresher.hpp"

#include "http_client/retry.hpp"

namespace objectcache::sync {

Refresher::Refresher(system::EventLoop& loop, Replica& replica, ObjectFetcher& fetcher, BroadcastClient& broadcast,
                     const InvalidationListener& listener)
    : replica_{replica}, fetcher_{fetcher}, broadcast_{broadcast}, listener_{listener},
      timer_{loop, [this] { fetch_page(); }}, updates_{
                                                  broadcast.updated.connect([this](const broadcast::Entry& update) {
                                                      take_broadcast_update(update);
                                                  })} {}

void Refresher::wake() {
    again_ = true;
    if (page_.empty()) timer_.start({});
}

void Refresher::fetch_page() {
    if (after_.empty()) again_ = failed_ = false;
    const auto ids = replica_.to_refetch(store::RemoteVersion::Refetch::AtOnce, after_);
    after_ = ids.empty() ? "" : ids.back();
    if (ids.empty()) {
        failures_ = failed_ ? failures_ + 1 : 0;
        // Without a connection, the next one wakes it.
        if (again_) timer_.start({});
        else if (failed_ && listener_.coherent()) timer_.start(4 * http::backoff(failures_));
        return;
    }
    const auto count = [this](const Result<FetchResult>& result) {
        if (result.ok() ? result.value().kind == FetchResult::Kind::Skipped
                        : !cache::is_lack_of_room(result.error()))
            failed_ = true;
        if (page_.empty()) timer_.start({});
    };
    for (const std::string& id : ids)
        if (replica_.wants_copy(id))
            page_.add([&](auto done) { return fetcher_.get(id, {FetchPurpose::Cache}, done); }, count);
    if (page_.empty()) timer_.start({});
}

void Refresher::take_broadcast_update(const broadcast::Entry& update) {
    if (!replica_.shares(update.id) || replica_.unsent(update.id)) return;
    const auto record = replica_.peek(update.id);
    // A user's own object has an even version, and hides the published one.
    if (record && (record->sync_state != store::SyncState::Copy || record->remote % 2 == 0 ||
                   record->remote >= update.version))
        return;
    replica_.note_update({update.id, update.version});
    if (record) replica_.use([&] { replica_.outdate(*record, false); });

    const auto seen = replica_.last_seen(update.id);
    if (!seen || seen->refetch == store::RemoteVersion::Refetch::None) return;
    // Its buckets are taken at once, while the server is asked for its type and tags, and so to report on it.
    const auto buckets = std::make_shared<base::Handle>(broadcast_.receive_early(update));
    if (*buckets)
        from_broadcast_.add([&](auto done) { return fetcher_.get(update.id, {FetchPurpose::Cache}, done); },
                            [buckets](const Result<FetchResult>& result) {
                                if (!result.ok())
                                    base::log_failure(base::Severity::Debug, "fetch a broadcast update",
                                                      result.error());
                            });
}

} // namespace objectcache::sync
