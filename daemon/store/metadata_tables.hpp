#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

#include <map>

namespace objectcache::store {

/// What the content database remembers of an app besides its objects.
struct AppNotes {
    std::uint64_t hits = 0;
    std::uint64_t misses = 0;
    std::uint64_t evictions = 0;
    std::uint64_t applied_rules = 0; ///< The revision of its rules that all its records reflect.

    friend bool operator==(const AppNotes&, const AppNotes&) = default;
};

/// Which policy the stored ranks belong to, and since when.
struct RankingNotes {
    std::string policy{};
    Instant since{};
};

/// The content database's small tables. They are not journalled: a crash takes them back to the last commit.
class MetadataTables {
public:
    explicit MetadataTables(Database& database) : db_{database} {}

    [[nodiscard]] std::optional<Timeline::Anchor> anchor() const;
    void save(const Timeline::Anchor& anchor);

    [[nodiscard]] RankingNotes ranking() const;
    void save(const RankingNotes& ranking);

    [[nodiscard]] std::map<AppKey, AppNotes> apps() const;
    void save(AppKey app, const AppNotes& notes);
    void erase(AppKey app);

private:
    Database& db_;
};

} // namespace objectcache::store
