#include "sync/refresher.hpp"

#include "http_client/retry.hpp"
#include "sync/session.hpp"

namespace objectcache::sync {

Refresher::Refresher(SyncSession& link) : link_{link}, timer_{link.loop(), [this] { fetch_page(); }} {}

void Refresher::wake() {
    again_ = true;
    if (under_way_ == 0) timer_.start({});
}

void Refresher::fetch_page() {
    if (after_.empty()) again_ = failed_ = false;
    const auto ids = link_.outbox().remote_versions().to_refetch(
        link_.app().key(), store::RemoteVersion::Refetch::AtOnce, after_, most_read_items);
    after_ = ids.empty() ? "" : ids.back();
    if (ids.empty()) {
        failures_ = failed_ ? failures_ + 1 : 0;
        // Without a connection, the next one wakes it.
        if (again_) timer_.start({});
        else if (failed_ && link_.listener().coherent()) timer_.start(4 * backoff(failures_));
        return;
    }
    for (const std::string& id : ids) {
        const rules::Options rules = link_.app().rules().options_for(id);
        if (!rules.syncs() || !rules.keeps_object() || link_.outbox().find(link_.app().key(), id)) continue;
        ++under_way_;
        link_.receiver().get(id, {Need::For::Cache}, link_.guarded([this](const Result<FetchResult>& arrival) {
            if (arrival.ok() ? arrival.value().kind == FetchResult::Kind::Skipped
                             : !cache::is_lack_of_room(arrival.error()))
                failed_ = true;
            if (--under_way_ == 0) timer_.start({});
        }));
    }
    if (under_way_ == 0) timer_.start({});
}

} // namespace objectcache::sync
