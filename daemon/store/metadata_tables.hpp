#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

#include <map>

namespace objectcache::store {

/// An app's counters in the content database.
struct AppStats {
    std::uint64_t hits = 0;
    std::uint64_t misses = 0;
    std::uint64_t evictions = 0;
    std::uint64_t applied_rules = 0; ///< The revision of its rules that all its records reflect.
    // When it last read or wrote, by the clock and by the bytes that the cache had turned over.
    std::optional<Instant> last_use{};
    std::uint64_t turnover = 0;

    friend bool operator==(const AppStats&, const AppStats&) = default;
};

/// Which policy the stored ranks belong to, and since when.
struct RankingState {
    std::string policy{};
    Instant since{};
};

/// The content database's small tables. They are not journalled: a crash takes them back to the last commit.
class MetadataTables {
public:
    explicit MetadataTables(Database& database) : db_{database} {}

    [[nodiscard]] std::optional<Timeline::Anchor> anchor() const;
    void save(const Timeline::Anchor& anchor);

    [[nodiscard]] RankingState ranking() const;
    void save(const RankingState& ranking);

    [[nodiscard]] std::map<AppKey, AppStats> apps() const;
    void save(AppKey app, const AppStats& stats);
    void erase(AppKey app);

private:
    Database& db_;
};

} // namespace objectcache::store
