#pragma once

#include "sync/invalidation_listener.hpp"
#include "sync/outbox_sender.hpp"
#include "sync/replicator.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

/// An app's explicit sync. It sends the outbox, catches up on reports, completes the collections, sends the request
/// log, and fetches what was missed, what was outdated, and what the user has changed on other devices.
class SyncJob {
public:
    SyncJob(system::EventLoop& loop, ServerClient& client, Declaration& declaration, Replica& replica,
            ObjectFetcher& fetcher, OutboxSender& sender, InvalidationListener& listener,
            CollectionList& collections, Replicator& replicator, cache::Reads& reads, cache::RequestLog& log);
    /// Whoever waits gets Offline.
    ~SyncJob();

    /// Callers that come while one runs share the next.
    void run(base::Done<SyncReport> done);
    /// What a running one has done so far may no longer be enough, so it starts over.
    void restart();

    /// It has done all else, and ends when no listener has a copy of `hold` any more.
    base::Signal<const std::shared_ptr<void>& /*hold*/> finishing;

private:
    using Step = void (SyncJob::*)();

    /// Takes the step on the next turn of the loop. What it throws ends the job.
    void next(Step step);
    /// A callback that goes on with `step`, or ends the job with its error.
    [[nodiscard]] base::Done<base::Nothing> then(Step step);
    void ask(ServerRequest request, std::function<void(const std::string& answer)> take);
    void fetch(const std::vector<std::string>& ids, Step step);
    [[nodiscard]] bool lacks(const ObjectVersion& object);

    void begin();
    void flush();
    void catch_up();
    void list_collections();
    void complete_collections();
    void check_copies();
    void fetch_outdated();
    void read_log();
    void fetch_missed();
    void mark_log();
    void read_feed();
    void mark_feed();
    void await_listeners();
    void succeed() { finish({}); }
    void finish(const std::optional<Error>& error);

    ServerClient& client_;
    Declaration& declaration_;
    Replica& replica_;
    ObjectFetcher& fetcher_;
    OutboxSender& sender_;
    InvalidationListener& listener_;
    CollectionList& collections_;
    Replicator& replicator_;
    cache::Reads& reads_;
    cache::RequestLog& request_log_;
    system::Timer timer_;
    Step step_ = nullptr;
    base::Handle call_; ///< Of the step that is under way.
    base::HandleSet fetches_;
    std::vector<base::Done<SyncReport>> served_;
    std::vector<base::Done<SyncReport>> waiting_;

    SyncReport report_;
    std::uint64_t accepted_before_ = 0;
    std::uint64_t replicated_before_ = 0;
    std::shared_ptr<std::uint64_t> allowance_;
    std::optional<Error> error_;
    std::string after_;
    std::vector<store::LoggedRequest> log_;
    Feed feed_;
};

} // namespace objectcache::sync
