#pragma once

#include "hoard/prefetch_task.hpp"

namespace objectcache::hoard {

/// The origins that have not answered in this pass, with the cause; "" is the app's server.
using Silent = std::map<std::string, Error>;

/// Fetches what is lacking of one page of a set: a few at a time, in their order, and only what would be
/// admitted. It notes with each member why it has failed.
class PrefetchBatch {
public:
    /// Members after `thorough_after` are also fetched if they are only stale, or have failed for good.
    PrefetchBatch(Hoard& hoard, const store::Set& set, std::vector<store::Member> page,
                  store::MemberKey thorough_after, Silent& silent, system::Action on_news);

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
        std::optional<PrefetchTask> task{};
    };
    using Place = std::list<Want>::iterator;

    [[nodiscard]] MemberStatus examine(const store::Member& member, std::size_t hops_done);
    void ask_for_outlines();
    void take_outlines(const sync::ServerResponse& reply);
    [[nodiscard]] Place take_outcome(Place want);
    void launch();
    [[nodiscard]] Place conclude(Place want, const std::optional<Error>& problem, std::uint64_t size);

    Hoard& hoard_;
    store::Set set_;
    MemberLookup lookup_;
    Silent& silent_;
    system::Action on_news_;
    http::Traffic::Lane lane_;
    base::Handle callbacks_;
    std::list<Want> wants_;
    bool asked_ = false;
    bool outlining_ = false;
    bool deserves_retry_ = false;
};

} // namespace objectcache::hoard
