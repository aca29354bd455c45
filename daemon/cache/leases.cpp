#include "cache/leases.hpp"

#include "base/text.hpp"
#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"

#include <sodium.h>

namespace objectcache::cache {

LeaseId make_lease_id() {
    LeaseId id = 0;
    randombytes_buf(&id, sizeof id);
    return id >> 11U | 1U; // 53 bits survive JavaScript's numbers.
}

Leases::Leases(system::EventLoop& loop, Fills& fills, const WriteLeases& writes, Present present)
    : loop_{loop}, fills_{fills}, writes_{writes}, present_{std::move(present)} {}

void Leases::acquire(App& app, const Client& client, const std::string& id, const LeaseTerms& terms,
                     base::Done<LeaseId> done) {
    protocol::check_stored_id(id);
    if (terms.timeout <= Duration::zero() || terms.timeout > longest_lease_term || terms.wait > longest_lease_term)
        throw Error{ErrorCode::InvalidArgument,
                    "a lease's timeout must be above 0, and it and the wait at most an hour"};
    std::size_t count = 1;
    for (auto other = leases_.lower_bound({app.key(), ""});
         other != leases_.end() && other->first.first == app.key(); ++other)
        count += 1 + other->second.waiters.size();
    base::check_count("leases per app, held or waited for", count, protocol::max_leases_per_app);

    const Key key{app.key(), id};
    const auto [entry, vacant] = leases_.try_emplace(key);
    auto& waiters = entry->second.waiters;
    const auto waiter = waiters.emplace(waiters.end());
    waiter->client = client.name;
    waiter->timeout = terms.timeout;
    waiter->done = std::move(done);
    if (vacant) {
        entry->second.app = app.shared_from_this();
        grant_next(key);
        return;
    }
    waiter->wait_timer.emplace(loop_, [&waiters, waiter] {
        waiter->done(Error{ErrorCode::Conflict, "another client is still filling this object"});
        waiters.erase(waiter);
    });
    waiter->wait_timer->start(terms.wait);
}

void Leases::grant_next(const Key& key) {
    const auto entry = leases_.find(key);
    if (entry == leases_.end()) return;
    Lease& lease = entry->second;
    lease.fill.reset();
    if (lease.waiters.empty() || present_(*lease.app, key.second)) {
        const auto ended = leases_.extract(entry);
        for (const Waiter& waiter : ended.mapped().waiters) waiter.done(LeaseId{0});
        return;
    }

    const Waiter& next = lease.waiters.front();
    const auto end = [this, key] { grant_next(key); };
    lease.id = make_lease_id();
    lease.holder = next.client;
    lease.fill.emplace(fills_, key.first, key.second, 0, end);
    lease.expiry.emplace(loop_, end);
    lease.expiry->start(next.timeout);
    next.done(lease.id);
    lease.waiters.pop_front();
}

void Leases::release(const App& app, const std::string& id, LeaseId lease) {
    const Key key{app.key(), id};
    if (const auto entry = leases_.find(key); entry != leases_.end() && entry->second.id == lease) grant_next(key);
}

void Leases::check(const App& app, const std::string& id, LeaseId lease, const std::vector<std::string>& tags) {
    const auto entry = leases_.find({app.key(), id});
    if (entry != leases_.end() && entry->second.id == lease && entry->second.fill->may_store(tags) &&
        !writes_.blocks(app, tags))
        return;
    release(app, id, lease);
    throw Error{ErrorCode::Conflict, "the lease on " + protocol::quote_id(id) +
                                         " has ended: it timed out, or a write, invalidation or clear overtook it"};
}

void Leases::forget(const std::string& client) {
    std::vector<Key> held;
    for (auto& [key, lease] : leases_) {
        lease.waiters.remove_if([&](const Waiter& waiter) { return waiter.client == client; });
        if (lease.holder == client) held.push_back(key);
    }
    for (const Key& key : held) grant_next(key);
}

void Leases::revoke(const App& app) {
    std::erase_if(leases_, [&](const auto& entry) {
        if (entry.first.first != app.key()) return false;
        for (const Waiter& waiter : entry.second.waiters)
            waiter.done(Error{ErrorCode::AccessDenied, "the token was revoked"});
        return true;
    });
}

} // namespace objectcache::cache
