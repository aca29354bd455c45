#include "store/remote_versions.hpp"

namespace objectcache::store {

std::optional<RemoteVersion> RemoteVersions::find(AppKey app, std::string_view id) const {
    Rows rows = db_.query("SELECT version, wish, own_level, pin FROM sightings WHERE app = ? AND id = ?", app, id);
    if (!rows.next()) return std::nullopt;
    return RemoteVersion{std::string{id}, rows.integer<Version>(), rows.integer<RemoteVersion::Refetch>(),
                         rows.integer<int>(), rows.integer<bool>()};
}

std::vector<std::string> RemoteVersions::to_refetch(AppKey app, RemoteVersion::Refetch least,
                                                    const std::string& after, std::size_t limit) const {
    std::vector<std::string> ids;
    Rows rows = db_.query("SELECT id FROM sightings INDEXED BY sightings_wished "
                          "WHERE app = ? AND id > ? AND wish > 0 AND wish >= ? ORDER BY id LIMIT ?",
                          app, after, least, limit);
    while (rows.next()) ids.emplace_back(rows.text());
    return ids;
}

void RemoteVersions::save(AppKey app, const RemoteVersion& remote_version) {
    if (remote_version.version == 0 && remote_version.refetch == RemoteVersion::Refetch::None) {
        db_.run("DELETE FROM sightings WHERE app = ? AND id = ?", app, remote_version.id);
        return;
    }
    db_.run("REPLACE INTO sightings(age, app, id, version, wish, own_level, pin) VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            app, remote_version.id, remote_version.version, remote_version.refetch, remote_version.own_level,
            remote_version.pin);

    // The first of a run trims too, since nobody knows how much the runs before have added.
    std::uint64_t& grown = grown_.try_emplace(app, limit_).first->second;
    grown += 2 * cost_in_index(remote_version.id.size() + 8);
    if (grown < limit_ / 4) return;
    grown = 0;
    db_.run("DELETE FROM sightings WHERE age IN (SELECT age FROM (SELECT age, wish, "
            "sum(2 * length(CAST(id AS BLOB)) + 48) OVER (ORDER BY age DESC) AS bytes "
            "FROM sightings WHERE app = ?) WHERE bytes > ? AND wish < 2)",
            app, limit_);
}

void RemoteVersions::cancel_refetches(AppKey app, bool keep_pinned) {
    db_.run("UPDATE sightings SET wish = 0, own_level = 10, pin = 0 WHERE app = ? AND wish > 0 AND NOT (pin AND ?)",
            app, keep_pinned);
}

void RemoteVersions::erase_all(AppKey app) {
    db_.run("DELETE FROM sightings WHERE app = ?", app);
    db_.run("DELETE FROM removals WHERE app = ?", app);
}

void RemoteVersions::note_removal(AppKey app, std::string_view id, Version position) {
    db_.run("REPLACE INTO removals(app, position, id) VALUES (?, ?, ?)", app, position, id);
    if (removals_[app]++ % 256 != 0) return;
    db_.run("DELETE FROM removals WHERE app = ?1 AND position <= (SELECT max(position) FROM (SELECT position, "
            "sum(length(CAST(id AS BLOB)) + 24) OVER (ORDER BY position DESC) AS bytes "
            "FROM removals WHERE app = ?1) WHERE bytes > ?2)",
            app, limit_ / 2);
}

std::vector<RemoteVersion> RemoteVersions::take_removals(AppKey app, Version fork, std::size_t limit) {
    std::vector<RemoteVersion> removals;
    Rows rows = db_.query("DELETE FROM removals WHERE app = ?1 AND (position, id) IN "
                          "(SELECT position, id FROM removals WHERE app = ?1 AND position > ?2 LIMIT ?3) "
                          "RETURNING id, position",
                          app, fork, limit);
    while (rows.next()) removals.push_back({std::string{rows.text()}, rows.integer<Version>()});
    return removals;
}

} // namespace objectcache::store
