#include "sets.hpp"

#include "base/text.hpp"
#include "change_notice.hpp"
#include "checksum/checksum.hpp"
#include "objects.hpp"
#include "protocol/sets.hpp"
#include "protocol/tags.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::server {
namespace {

using protocol::is_ranking;
using protocol::SetName;

constexpr std::size_t page_bytes = base::mib;

bool may_see(const User& user, std::string_view name) {
    const std::string role = SetName::split(name).value;
    return !is_ranking(name) || role.empty() || user.publisher ||
           std::find(user.roles.begin(), user.roles.end(), role) != user.roles.end();
}

/// Follows the calendar where that is ahead, as the versions of objects do.
Version advance(Sql& sql, Key space) {
    const Version version =
        std::max(sets_version(sql, space) + 1, static_cast<Version>(now().time_since_epoch().count()));
    sql.run("UPDATE spaces SET sets = $1 WHERE key = $2", version, space);
    return version;
}

/// Inside a transaction, with the space locked. False if nothing has changed.
bool apply(Sql& sql, const View& view, const std::string& name, const sync::SetEdit& edit,
           sync::SetOutcome& outcome) {
    const Key old = sql.number("SELECT key FROM sets WHERE space = $1 AND name = $2", view.published, name);
    const Key key = old != 0 ? old : make_key();
    // Before the removals, so that a device which is reading the set passes over none that is added.
    auto place = sql.number("SELECT coalesce(max(place), 0) FROM links WHERE owner = $1", key);
    if (edit.clear) outcome.removed += sql.run("DELETE FROM links WHERE owner = $1 RETURNING place", key).size();
    for (const std::string& id : edit.remove)
        outcome.removed +=
            sql.run("DELETE FROM links WHERE name = $1 AND owner = $2 RETURNING place", view.name_of(id), key)
                .size();
    std::size_t added = 0;
    for (const std::string& id : edit.add) {
        const std::string object = view.name_of(id);
        added += sql.run("INSERT INTO links VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING place", key,
                         ++place, object, id)
                     .size();
        if (version_of(sql, view, object) == 0) outcome.unpublished.push_back(id);
    }
    if (added + outcome.removed == 0) return false;

    const auto count = static_cast<std::size_t>(sql.number("SELECT count(*) FROM links WHERE owner = $1", key));
    base::check_count("ids in a set", count, protocol::max_set_members);
    const Version version = advance(sql, view.published);
    if (count == 0) sql.run("DELETE FROM sets WHERE key = $1", key);
    else
        sql.run("INSERT INTO sets VALUES ($1, $2, $3, $4) ON CONFLICT(key) DO UPDATE SET version = $4", key,
                view.published, name, version);
    return true;
}

void announce(Sql& sql, const View& view) {
    ChangeNotice{.space = view.published, .published = true, .sets = true}.announce(sql);
}

} // namespace

sync::SetOutcome edit_set(Sql& sql, const View& view, const std::string& name, const sync::SetEdit& edit) {
    protocol::check_situation(name);
    protocol::check_members(edit.add);
    sync::SetOutcome outcome;
    sql.transaction([&] {
        lock_space(sql, view.published);
        if (!apply(sql, view, name, edit, outcome)) return;
        base::check_count("sets per app", list_sets(sql, {.view = view}).sets.size(), protocol::max_sets);
        announce(sql, view);
    });
    return outcome;
}

void set_rankings(Sql& sql, const View& view, const std::map<std::string, std::vector<std::string>>& rankings) {
    const auto changes = [&] {
        auto changed = rankings;
        for (const sync::ObjectVersion& old : list_sets(sql, {.publisher = true, .view = view}).rankings) {
            std::vector<std::string> held;
            for (Row& row :
                 sql.run("SELECT links.id FROM sets JOIN links ON owner = key WHERE space = $1 AND sets.name = $2",
                         view.published, old.id))
                held.push_back(row.bytes());
            const auto& ids = changed[old.id];
            if (std::is_permutation(held.begin(), held.end(), ids.begin(), ids.end())) changed.erase(old.id);
        }
        return changed;
    };
    if (changes().empty()) return;
    sql.transaction([&] {
        lock_space(sql, view.published);
        for (const auto& [name, ids] : changes()) {
            sync::SetOutcome ignored;
            apply(sql, view, name, {.add = ids, .clear = true}, ignored);
        }
        announce(sql, view);
    });
}

bool note_publication(Sql& sql, Key space, std::string_view name) {
    if (!sql.first("SELECT owner FROM links WHERE name = $1 LIMIT 1", name)) return false;
    advance(sql, space);
    return true;
}

Version sets_version(Sql& sql, Key space) {
    return static_cast<Version>(sql.number("SELECT sets FROM spaces WHERE key = $1", space));
}

std::string mark_of(Version sets, const std::vector<std::string>& roles) {
    return sets == 0 && roles.empty() ? ""
                                      : fmt::format("{}-{:x}", sets, base::checksum(protocol::join_tags(roles), 0));
}

sync::SetList list_sets(Sql& sql, const User& user) {
    // The mark first, so that it is never newer than the list.
    sync::SetList list{mark_of(sets_version(sql, user.view.published), user.roles), user.roles};
    for (Row& row : sql.run("SELECT name, version FROM sets WHERE space = $1 ORDER BY name", user.view.published)) {
        sync::ObjectVersion set{row.bytes(), row.number<Version>()};
        if (may_see(user, set.id)) (is_ranking(set.id) ? list.rankings : list.sets).push_back(std::move(set));
    }
    return list;
}

sync::SetPage read_set(Sql& sql, const User& user, const std::string& name, std::uint64_t after) {
    if (!is_ranking(name)) protocol::check_situation(name);
    auto set = sql.first("SELECT key, version FROM sets WHERE space = $1 AND name = $2", user.view.published, name);
    if (!set || !may_see(user, name)) return {};
    const Key key = set->number();
    sync::SetPage page{set->number<Version>()};
    std::size_t bytes = 0;
    for (Row& row : sql.run("SELECT place, id FROM links WHERE owner = $1 AND place > $2 ORDER BY place LIMIT $3",
                            key, after, sync::most_items)) {
        const auto place = row.number<std::uint64_t>();
        bytes += page.ids.emplace_back(row.bytes()).size();
        if (page.ids.size() < sync::most_items && bytes < page_bytes) continue;
        page.next = place;
        break;
    }
    return page;
}

} // namespace objectcache::server
