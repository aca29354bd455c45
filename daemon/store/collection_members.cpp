#include "store/collection_members.hpp"

namespace objectcache::store {

std::optional<CollectionMember> CollectionMembers::find(AppKey app, std::string_view id) const {
    Rows rows = db_.query("SELECT version, size FROM members WHERE app = ? AND id = ?", app, id);
    if (!rows.next()) return std::nullopt;
    return CollectionMember{std::string{id}, rows.integer<Version>(), rows.integer<std::uint64_t>()};
}

std::vector<CollectionMember> CollectionMembers::page(AppKey app, const std::string& after,
                                                      std::size_t limit) const {
    std::vector<CollectionMember> members;
    Rows rows = db_.query("SELECT id, version, size FROM members WHERE app = ? AND id > ? ORDER BY id LIMIT ?", app,
                          after, limit);
    while (rows.next())
        members.push_back({std::string{rows.text()}, rows.integer<Version>(), rows.integer<std::uint64_t>()});
    return members;
}

std::uint64_t CollectionMembers::count(AppKey app) const {
    return static_cast<std::uint64_t>(db_.number("SELECT count(*) FROM members WHERE app = ?", app));
}

int CollectionMembers::save(AppKey app, const CollectionMember& member) {
    const bool existed = find(app, member.id).has_value();
    if (member.version == 0) {
        if (existed) db_.run("DELETE FROM members WHERE app = ? AND id = ?", app, member.id);
        return existed ? -1 : 0;
    }
    db_.run("REPLACE INTO members(app, id, version, size) VALUES (?, ?, ?, ?)", app, member.id, member.version,
            member.size);
    return existed ? 0 : 1;
}

void CollectionMembers::erase_all(AppKey app) {
    db_.run("DELETE FROM members WHERE app = ?", app);
}

} // namespace objectcache::store
