#pragma once

#include "cache/app.hpp"
#include "cache/fills.hpp"
#include "cache/write_leases.hpp"

#include <list>

namespace objectcache::cache {

/// Random and never 0, so that a lease from before a restart is not taken for a new one.
using LeaseId = std::uint64_t;
[[nodiscard]] LeaseId make_lease_id();

inline constexpr Duration longest_lease_term = std::chrono::hours{1};

struct LeaseTerms {
    Duration timeout = LeaseOptions{}.timeout;
    /// How long to wait for another holder. The default ends before a caller's usual 25 seconds do.
    Duration wait = std::chrono::seconds{20};
};

/// Lets one client at a time fill a miss, while the others wait in line.
class Leases {
public:
    /// Whether a read of the id would be a hit. It must not throw.
    using Present = std::function<bool(App&, const std::string& id)>;

    Leases(system::EventLoop& loop, Fills& fills, const WriteLeases& writes, Present present);

    /// Gives a lease, or 0 once the object is there, or Conflict when the wait is over.
    void acquire(App& app, const Client& client, const std::string& id, const LeaseTerms& terms,
                 base::Done<LeaseId> done);
    /// Does nothing if the lease has ended already.
    void release(const App& app, const std::string& id, LeaseId lease);
    /// Throws Conflict, and ends the lease, unless a value with these tags may be stored under it.
    void check(const App& app, const std::string& id, LeaseId lease, const std::vector<std::string>& tags);

    void forget(const std::string& client);
    /// Ends an app's leases and refuses those who wait.
    void revoke(const App& app);

private:
    using Key = std::pair<store::AppKey, std::string>;

    struct Waiter {
        std::string client;
        Duration timeout;
        base::Done<LeaseId> done;
        std::optional<system::Timer> wait_timer{};
    };
    struct Lease {
        std::shared_ptr<App> app;
        LeaseId id = 0;
        std::string holder;
        std::optional<Fill> fill;
        std::optional<system::Timer> expiry;
        std::list<Waiter> waiters;
    };

    /// Ends the current lease, and serves those who wait.
    void grant_next(const Key& key);

    system::EventLoop& loop_;
    Fills& fills_;
    const WriteLeases& writes_;
    Present present_;
    std::map<Key, Lease> leases_;
};

} // namespace objectcache::cache
