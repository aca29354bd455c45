#pragma once

#include "database.hpp"
#include "family.hpp"
#include "replacement.hpp"

#include <unordered_map>
#include <unordered_set>

namespace objectcache::sql {

/// Answers reads from the cache, and fills it. A miss takes three round trips: one to look for everything that
/// could answer, one for the lease, and one to store.
class CachedReads {
public:
    CachedReads(Store& store, Database& database, const ConnectionOptions& options);

    /// Empty for a statement that must bypass the cache, and has not been run.
    [[nodiscard]] std::optional<ResultSet> read(const Query& query);
    void close() { replacement_.end(); }

private:
    /// Where a query's result can be.
    struct Place {
        std::string id;
        std::optional<Query> key{}; ///< The strategy's. Empty for the query as it stands.
    };

    [[nodiscard]] bool is_shareable(const Query& query) const;
    [[nodiscard]] Place place_of(Query key) const;
    /// Remembers the place if its object answers the query.
    [[nodiscard]] std::optional<ResultSet> answer(const Query& query, const std::string& own_id, const Place& place,
                                                  const std::optional<Object>& object);
    [[nodiscard]] std::optional<ResultSet> look_and_fill(const Query& query, const Place& own);
    [[nodiscard]] std::optional<ResultSet> from_family(const Query& query, const std::string& own_id,
                                                       Family& family);
    [[nodiscard]] std::optional<ResultSet> fill_rewritten(const Query& query, const Place& place,
                                                          const Family& family, const std::string& family_id);
    [[nodiscard]] std::optional<ResultSet>
    fill(const Query& asked, const Place& place,
         const std::function<std::optional<BatchPut>(const ResultSet&)>& family = {});
    [[nodiscard]] std::optional<ResultSet> stale(const Query& query, const Place& own);

    Store& store_;
    Database& database_;
    const ConnectionOptions& options_;
    const std::shared_ptr<const CacheStrategy> strategy_;
    const std::string space_;
    Replacement replacement_;
    /// By a query's own id, the strategy's result that last answered it. With that, a warm hit needs no round trip.
    std::unordered_map<std::string, Place> answered_;
    /// The digests of the statements for which the strategy has fetched in vain.
    std::unordered_set<std::string> declined_;
};

} // namespace objectcache::sql
