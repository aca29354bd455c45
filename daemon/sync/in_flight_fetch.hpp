#pragma once

#include "sync/object_fetcher.hpp"

namespace objectcache::sync {

struct ObjectFetcher::Waiter {
    std::uint64_t number;
    FetchRequest request;
    base::Done<FetchResult> done;
};

/// One id on its way from the server.
struct ObjectFetcher::InFlightFetch {
    InFlightFetch(std::string object_id, transfer::TransferThrottle& throttle)
        : id{std::move(object_id)}, flow{throttle} {}

    std::string id;
    transfer::TransferThrottle::Flow flow;
    std::vector<Waiter> waiters{};
    std::size_t early = 0;       ///< How many of them were there when the request left.
    std::vector<Waiter> later{}; ///< These request a request of their own.
    int tries = 0;
    bool confirm = false;
    bool began_for_reader = false;
    bool direct = false; ///< The carousel has failed it.
    std::chrono::steady_clock::time_point began = std::chrono::steady_clock::now();

    // Of the request that is under way.
    std::optional<cache::Fill> fill{};
    std::string declaration{};
    Version held = 0;
    std::set<Version> reported{};
    RemoteObject copy{};
    std::optional<system::Timer> transfer_ended{};
    std::optional<transfer::Subscription> transfer{};

    [[nodiscard]] bool is_for(FetchPurpose purpose) const {
        return std::any_of(waiters.begin(), waiters.end(),
                           [&](const Waiter& w) { return w.request.purpose == purpose; });
    }
    [[nodiscard]] bool is_prefetch() const {
        const auto ahead = [](const Waiter& w) { return w.request.purpose == FetchPurpose::Prefetch; };
        return std::all_of(waiters.begin(), waiters.end(), ahead) && std::all_of(later.begin(), later.end(), ahead);
    }
    [[nodiscard]] transfer::Priority priority() const {
        if (is_for(FetchPurpose::Reader)) return transfer::Priority::Foreground;
        return is_prefetch() ? transfer::Priority::Prefetch : transfer::Priority::Background;
    }
    /// Null if the bytes are in `copy`.
    [[nodiscard]] transfer::Spool* spool() const { return transfer ? transfer->spool() : nullptr; }
    [[nodiscard]] bool overtaken() const {
        return !fill->may_store(copy.tags) || reported.size() > reported.count(copy.version);
    }
    [[nodiscard]] cache::Put put() const {
        return {.id = id,
                .options = {.type = copy.type, .tags = copy.tags},
                .remote = copy.version,
                .ahead = is_prefetch(),
                .for_reader = is_for(FetchPurpose::Reader)};
    }
    /// Whether anyone wants the bytes. They are taken from that one's allowance.
    [[nodiscard]] bool claim() const {
        return std::any_of(waiters.begin(), waiters.end(), [&](const Waiter& waiter) {
            const auto& allowance = waiter.request.allowance;
            if (waiter.request.purpose == FetchPurpose::Version || (allowance && *allowance < copy.size))
                return false;
            if (allowance) *allowance -= copy.size;
            return true;
        });
    }
};

} // namespace objectcache::sync
