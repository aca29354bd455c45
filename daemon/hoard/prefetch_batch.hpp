#pragma once

#include "hoard/app_server.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/member_status.hpp"
#include "hoard/prefetch_admission.hpp"
#include "hoard/prefetch_task.hpp"

namespace objectcache::hoard {

/// The origins that have not answered in this pass, with the cause; "" is the app's server.
using UnreachableOrigins = std::map<std::string, Error>;

/// Fetches what is lacking of one page of a set: a few at a time, in their order, and only what would be
/// admitted. It notes with each member why it has failed.
class PrefetchBatch {
public:
    struct Work {
        store::Set set;
        std::vector<store::Member> page;
        /// Members after this one are also fetched if they are only stale, or have failed for good.
        store::MemberKey force_after;
        UnreachableOrigins& unreachable;
        system::Action on_progress; ///< Asks for a call of advance() on a later turn.
    };
    using Factory = std::function<std::unique_ptr<PrefetchBatch>(Work)>;

    PrefetchBatch(AppSets& sets, const MemberLookup& lookup, const PrefetchAdmission& admission,
                  Prefetcher& prefetcher, AppServer& server, Work work);

    /// Takes in what has ended, and starts what it can.
    void advance();

    [[nodiscard]] bool is_done() const { return items_.empty(); }
    /// Whether something has failed that may work later.
    [[nodiscard]] bool needs_retry() const { return needs_retry_; }
    [[nodiscard]] std::uint64_t arriving() const;
    [[nodiscard]] const store::Set& set() const { return set_; }

private:
    struct Item {
        store::Member member;
        MemberStatus status{};
        std::optional<Error> rejection{}; ///< What the server's outline says against it.
        std::unique_ptr<PrefetchTask> task{};
    };
    using Position = std::list<Item>::iterator;

    [[nodiscard]] MemberStatus examine(store::Member& member);
    void request_outlines();
    void take_outlines(const Result<AppServer::Outlines>& answer);
    [[nodiscard]] Position take_outcome(Position item);
    void launch();
    [[nodiscard]] Position finish_item(Position item, const std::optional<Error>& problem, std::uint64_t size);

    AppSets& sets_;
    const MemberLookup& lookup_;
    const PrefetchAdmission& admission_;
    Prefetcher& prefetcher_;
    AppServer& server_;
    store::Set set_;
    HoardOptions options_;
    UnreachableOrigins& unreachable_;
    system::Action on_progress_;
    transfer::TransferThrottle::Flow flow_;
    base::Handle outlines_request_;
    std::list<Item> items_;
    bool started_ = false;
    bool needs_retry_ = false;
};

} // namespace objectcache::hoard
