#pragma once

#include "cache/app.hpp"
#include "cache/budget.hpp"
#include "cache/object_store.hpp"
#include "cache/writes.hpp"
#include "hoard/app_server.hpp"
#include "hoard/prefetch_target.hpp"

namespace objectcache::hoard {

/// Says beforehand whether the store would take a prefetched object, so that no bytes are fetched in vain.
class PrefetchAdmission {
public:
    PrefetchAdmission(cache::App& app, cache::ObjectStore& store, const cache::Budget& budget,
                      cache::Writes& writes, const AppServer& server)
        : app_{app}, store_{store}, budget_{budget}, writes_{writes}, server_{server} {}

    /// Why the store would not take the target, if it were also to take the `others` that are on their way.
    [[nodiscard]] std::optional<Error> refusal(const PrefetchTarget& target, Usage others) const;
    /// The bytes that the app may hold.
    [[nodiscard]] std::uint64_t room() const;
    /// How many more objects fit into the app's quota without an eviction.
    [[nodiscard]] std::uint64_t objects_left() const;

private:
    void check(const PrefetchTarget& target, Usage others) const;
    void check_share(std::uint64_t size, Usage others) const;

    cache::App& app_;
    cache::ObjectStore& store_;
    const cache::Budget& budget_;
    cache::Writes& writes_;
    const AppServer& server_;
};

} // namespace objectcache::hoard
