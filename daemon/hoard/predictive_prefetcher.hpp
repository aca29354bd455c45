#pragma once

#include "hoard/app_server.hpp"
#include "hoard/member_status.hpp"
#include "hoard/open_predictions.hpp"
#include "hoard/prefetch_scheduler.hpp"
#include "hoard/prefetch_task.hpp"
#include "store/sets.hpp"

namespace objectcache::hoard {

/// Fetches what an app is likely to read next, by its own access patterns and by its server's predictions. It waits
/// while the scheduler fetches at a higher level.
class PredictivePrefetcher {
public:
    PredictivePrefetcher(system::EventLoop& loop, AccessPatterns& patterns, AppServer& server,
                         OpenPredictions& open, Prefetcher& prefetcher, const MemberLookup& lookup,
                         const HoardPolicy& policy, const PrefetchScheduler& scheduler, store::Sets& storage);

    /// Inside ObjectStore::use().
    void note_read(const std::string& id, bool hit);
    void note_fetch(const http::Request& request, std::uint64_t size, bool waited);
    void request_server_predictions();
    /// Call it when the settings or the device's conditions have changed.
    void apply_policy();
    /// Call it when the scheduler may have stopped fetching.
    void resume();
    /// Gives up all predictions, and what it has learnt of the app.
    void forget();
    /// The same for one account. It also closes the other accounts' open predictions.
    void forget_account(std::string_view account);
    void save();

    [[nodiscard]] bool is_idle() const { return !request_ && waiting_.empty() && running_.empty(); }
    [[nodiscard]] PredictionStatus status() const { return open_.status(); }
    /// It may have become idle.
    base::Signal<> progressed;

private:
    struct Running {
        PredictedFetch fetch;
        std::unique_ptr<PrefetchTask> task;
    };

    void step();
    void take_outcomes();
    void launch(PredictedFetch fetch);
    void save_soon();

    AccessPatterns& patterns_;
    AppServer& server_;
    OpenPredictions& open_;
    Prefetcher& prefetcher_;
    const MemberLookup& lookup_;
    const HoardPolicy& policy_;
    const PrefetchScheduler& scheduler_;
    store::Sets& storage_;
    system::Timer timer_;
    system::Timer saver_;
    transfer::TransferThrottle::Flow flow_;
    base::Handle on_closed_;
    base::Handle request_;
    std::deque<PredictedFetch> waiting_; ///< The first is next.
    std::list<Running> running_;
    bool unsaved_ = false;
};

} // namespace objectcache::hoard
