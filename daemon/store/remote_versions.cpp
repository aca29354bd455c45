#include "store/remote_versions.hpp"

#include "store/durable_database.hpp"

namespace objectcache::store {

const char* const Sightings::schema = R"(
    CREATE TABLE sightings(
        age INTEGER PRIMARY KEY, app INTEGER NOT NULL, id TEXT NOT NULL, version INTEGER, wish INTEGER,
        own_level INTEGER, pin INTEGER, UNIQUE(app, id));
    CREATE INDEX sightings_wished ON sightings(app, id) WHERE wish > 0;
)";

std::optional<Sighting> Sightings::find(AppKey app, std::string_view id) const {
    return plainly([&]() -> std::optional<Sighting> {
        Rows rows =
            db_.query("SELECT version, wish, own_level, pin FROM sightings WHERE app = ? AND id = ?", app, id);
        if (!rows.next()) return std::nullopt;
        return Sighting{std::string{id}, rows.integer<Version>(), rows.integer<Sighting::Wish>(),
                        rows.integer<int>(), rows.integer<bool>()};
    });
}

std::vector<std::string> Sightings::wished(AppKey app, Sighting::Wish least, const std::string& after,
                                           std::size_t limit) const {
    return plainly([&] {
        std::vector<std::string> ids;
        Rows rows = db_.query("SELECT id FROM sightings INDEXED BY sightings_wished "
                              "WHERE app = ? AND id > ? AND wish > 0 AND wish >= ? ORDER BY id LIMIT ?",
                              app, after, least, limit);
        while (rows.next()) ids.emplace_back(rows.text());
        return ids;
    });
}

void Sightings::save(AppKey app, const Sighting& sighting) {
    plainly([&] {
        if (sighting.version == 0 && sighting.wish == Sighting::Wish::None) {
            db_.run("DELETE FROM sightings WHERE app = ? AND id = ?", app, sighting.id);
            return;
        }
        db_.run("REPLACE INTO sightings VALUES (NULL, ?, ?, ?, ?, ?, ?)", app, sighting.id, sighting.version,
                sighting.wish, sighting.own_level, sighting.pin);

        // The first of a run trims too, since nobody knows how much the runs before have added.
        std::uint64_t& grown = grown_.try_emplace(app, limit_).first->second;
        grown += 2 * cost_in_index(sighting.id.size() + 8);
        if (grown < limit_ / 4) return;
        grown = 0;
        db_.run("DELETE FROM sightings WHERE age IN (SELECT age FROM (SELECT age, wish, "
                "sum(2 * length(CAST(id AS BLOB)) + 48) OVER (ORDER BY age DESC) AS bytes "
                "FROM sightings WHERE app = ?) WHERE bytes > ? AND wish < 2)",
                app, limit_);
    });
}

void Sightings::drop_wishes(AppKey app, bool keep_pinned) {
    plainly([&] {
        db_.run(
            "UPDATE sightings SET wish = 0, own_level = 10, pin = 0 WHERE app = ? AND wish > 0 AND NOT (pin AND ?)",
            app, keep_pinned);
    });
}

void Sightings::erase_all(AppKey app) {
    plainly([&] { db_.run("DELETE FROM sightings WHERE app = ?", app); });
}

} // namespace objectcache::store
