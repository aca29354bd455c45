#include "store/metadata_tables.hpp"

namespace objectcache::store {

std::optional<Timeline::Anchor> MetadataTables::anchor() const {
    Rows rows = db_.query("SELECT instant, wall, uptime, boot_id FROM clock");
    if (!rows.next()) return std::nullopt;
    return Timeline::Anchor{rows.time<Instant>(), rows.time<Time>(), rows.time<Duration>(),
                            std::string{rows.text()}};
}

void MetadataTables::save(const Timeline::Anchor& anchor) {
    db_.run("REPLACE INTO clock(one, instant, wall, uptime, boot_id) VALUES (1, ?, ?, ?, ?)", anchor.instant,
            anchor.wall, anchor.uptime, anchor.boot_id);
}

RankingState MetadataTables::ranking() const {
    Rows rows = db_.query("SELECT policy, since FROM ranking");
    return rows.next() ? RankingState{std::string{rows.text()}, rows.time<Instant>()} : RankingState{};
}

void MetadataTables::save(const RankingState& ranking) {
    db_.run("REPLACE INTO ranking(one, policy, since) VALUES (1, ?, ?)", ranking.policy, ranking.since);
}

std::map<AppKey, AppStats> MetadataTables::apps() const {
    std::map<AppKey, AppStats> apps;
    for (Rows rows =
             db_.query("SELECT app, hits, misses, evictions, applied_rules, turnover, last_use FROM app_notes");
         rows.next();) {
        AppStats& stats = apps[rows.integer<AppKey>()];
        for (std::uint64_t* field :
             {&stats.hits, &stats.misses, &stats.evictions, &stats.applied_rules, &stats.turnover})
            *field = rows.integer<std::uint64_t>();
        if (!rows.skip_null()) stats.last_use = rows.time<Instant>();
    }
    return apps;
}

void MetadataTables::save(AppKey app, const AppStats& stats) {
    db_.run("REPLACE INTO app_notes(app, hits, misses, evictions, applied_rules, turnover, last_use) "
            "VALUES (?, ?, ?, ?, ?, ?, ?)",
            app, stats.hits, stats.misses, stats.evictions, stats.applied_rules, stats.turnover, stats.last_use);
}

void MetadataTables::erase(AppKey app) {
    db_.run("DELETE FROM app_notes WHERE app = ?", app);
}

} // namespace objectcache::store
