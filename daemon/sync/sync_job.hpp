#pragma once

#include "sync/object_fetcher.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::sync {

/// An app's explicit sync. It sends the outbox, catches up on reports, sends the request log, and
/// fetches what was missed, what was outdated, and what the user has changed on other devices.
class SyncJob {
public:
    explicit SyncJob(SyncSession& link);

    /// Callers that come while one runs share the next.
    void run(base::Done<SyncReport> done);
    void fail_all(const Error& why);

private:
    using Step = void (SyncJob::*)();

    /// Takes the step on the next turn of the loop. What it throws ends the round.
    void next(Step step);
    /// A callback that goes on with `step`, or ends the round with its error.
    [[nodiscard]] base::Done<base::Nothing> then(Step step);
    void ask(ServerRequest question, std::function<void(const std::string& answer)> take);
    void fetch(const std::vector<std::string>& ids, Step step);
    [[nodiscard]] bool lacks(const ObjectVersion& object);

    void begin();
    void catch_up();
    void check_copies();
    void fetch_outdated();
    void read_log();
    void fetch_missed();
    void mark_log();
    void read_feed();
    void mark_feed();
    void hoard();
    void succeed() { finish({}); }
    void finish(const std::optional<Error>& error);

    SyncSession& link_;
    system::Timer timer_;
    Step step_ = nullptr;
    std::optional<Call> call_;
    std::vector<base::Done<SyncReport>> served_;
    std::vector<base::Done<SyncReport>> waiting_;

    SyncReport report_;
    std::uint64_t accepted_before_ = 0;
    std::shared_ptr<std::uint64_t> allowance_;
    std::size_t under_way_ = 0;
    std::optional<Error> error_;
    std::string after_;
    std::vector<store::LoggedRequest> log_;
    Feed feed_;
};

} // namespace objectcache::sync
