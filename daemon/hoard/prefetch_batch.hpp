#pragma once

#include "hoard/app_server.hpp"
#include "hoard/member_status.hpp"
#include "hoard/prefetch_task.hpp"

namespace objectcache::hoard {

class AppSets;
class PrefetchAdmission;

/// The origins that have not answered in this pass, with the cause; "" is the app's server.
using Silent = std::map<std::string, Error>;

/// Fetches what is lacking of one page of a set: a few at a time, in their order, and only what would be
/// admitted. It notes with each member why it has failed.
class PrefetchBatch {
public:
    struct Work {
        store::Set set;
        std::vector<store::Member> page;
        /// Members after this one are also fetched if they are only stale, or have failed for good.
        store::MemberKey thorough_after;
        Silent& silent;
        system::Action on_news; ///< Asks for a call of advance() on a later turn.
    };
    using Factory = std::function<std::unique_ptr<PrefetchBatch>(Work)>;

    PrefetchBatch(AppSets& sets, const MemberLookup& lookup, const PrefetchAdmission& admission,
                  Prefetcher& prefetcher, AppServer& server, Work work);

    /// Takes in what has ended, and starts what it can.
    void advance();

    [[nodiscard]] bool is_done() const { return wants_.empty(); }
    /// Whether something has failed that may work later.
    [[nodiscard]] bool deserves_retry() const { return deserves_retry_; }
    [[nodiscard]] std::uint64_t arriving() const;
    [[nodiscard]] const store::Set& set() const { return set_; }

private:
    struct Want {
        store::Member member;
        MemberStatus finding{};
        std::optional<Error> verdict{}; ///< What the server's outline says against it.
        std::unique_ptr<PrefetchTask> task{};
    };
    using Place = std::list<Want>::iterator;

    [[nodiscard]] MemberStatus examine(const store::Member& member, std::size_t hops_done);
    void ask_for_outlines();
    void take_outlines(const Result<AppServer::Outlines>& answer);
    [[nodiscard]] Place take_outcome(Place want);
    void launch();
    [[nodiscard]] Place conclude(Place want, const std::optional<Error>& problem, std::uint64_t size);

    AppSets& sets_;
    const MemberLookup& lookup_;
    const PrefetchAdmission& admission_;
    Prefetcher& prefetcher_;
    AppServer& server_;
    store::Set set_;
    HoardOptions options_;
    Silent& silent_;
    system::Action on_news_;
    http::Traffic::Lane lane_;
    base::Handle outlines_request_;
    std::list<Want> wants_;
    bool asked_ = false;
    bool deserves_retry_ = false;
};

} // namespace objectcache::hoard
