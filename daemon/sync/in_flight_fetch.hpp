#pragma once

#include "sync/object_fetcher.hpp"
#include "sync/session.hpp"

namespace objectcache::sync {

struct ObjectFetcher::Waiter {
    Need need;
    base::Done<FetchResult> done;
};

/// One id on its way from the server.
struct ObjectFetcher::InFlightFetch {
    std::string id;
    std::vector<Waiter> waiters{};
    std::size_t early = 0;       ///< How many of them were there when the question left.
    std::vector<Waiter> later{}; ///< These need a question of their own.
    int tries = 0;
    bool confirm = false;
    bool began_for_reader = false;
    bool direct = false; ///< The carousel has failed it.
    std::chrono::steady_clock::time_point began = std::chrono::steady_clock::now();
    std::shared_ptr<http::Traffic::Lane> lane{};

    // Of the question that is under way.
    std::optional<cache::Fill> fill{};
    std::string declaration{};
    Version held = 0;
    std::set<Version> reported{};
    RemoteObject copy{};
    std::shared_ptr<broadcast::MulticastSource> reception{};
    std::unique_ptr<ServerSource> download{};

    [[nodiscard]] bool is_for(Need::For purpose) const {
        return std::any_of(waiters.begin(), waiters.end(),
                           [&](const Waiter& w) { return w.need.purpose == purpose; });
    }
    [[nodiscard]] bool is_ahead() const {
        const auto ahead = [](const Waiter& w) { return w.need.purpose == Need::For::Ahead; };
        return std::all_of(waiters.begin(), waiters.end(), ahead) && std::all_of(later.begin(), later.end(), ahead);
    }
    [[nodiscard]] bool overtaken() const {
        return !fill->may_store(copy.tags) || reported.size() > reported.count(copy.version);
    }
    [[nodiscard]] cache::Put put() const {
        return {.id = id,
                .options = {.type = copy.type, .tags = copy.tags},
                .remote = copy.version,
                .ahead = is_ahead()};
    }
    /// Whether anyone wants the bytes. They are taken from that one's allowance.
    [[nodiscard]] bool claim() const {
        return std::any_of(waiters.begin(), waiters.end(), [&](const Waiter& waiter) {
            const auto& allowance = waiter.need.allowance;
            if (waiter.need.purpose == Need::For::Version || (allowance && *allowance < copy.size)) return false;
            if (allowance) *allowance -= copy.size;
            return true;
        });
    }
};

} // namespace objectcache::sync
