#include "objects.hpp"

#include "bodies.hpp"
#include "protocol/tags.hpp"
#include "sets.hpp"

namespace objectcache::server {
namespace {

constexpr std::size_t feed_page = 500;

} // namespace

std::optional<StoredObject> find_object(Sql& sql, const View& view, std::string_view name) {
    auto row = sql.first("SELECT space, version, modified, type, tags, size, body, data FROM objects "
                         "WHERE name = $1 AND space IN ($2, $3) ORDER BY version % 2 LIMIT 1",
                         name, view.own, view.published);
    if (!row) return std::nullopt;
    return StoredObject{row->number(),
                        row->number<Version>(),
                        row->time(),
                        {row->bytes(), protocol::split_tags(row->bytes()), row->number<std::uint64_t>(),
                         row->number(), row->bytes()}};
}

Version version_of(Sql& sql, const View& view, std::string_view name) {
    return static_cast<Version>(
        sql.number("SELECT version FROM objects WHERE name = $1 AND space IN ($2, $3) ORDER BY version % 2 LIMIT 1",
                   name, view.own, view.published));
}

Version removal_of(Sql& sql, Key space, std::string_view name) {
    return static_cast<Version>(
        sql.number("SELECT version FROM removals WHERE name = $1 AND space = $2", name, space));
}

sync::Outline outline_of(Sql& sql, const View& view, const std::string& id) {
    auto row = sql.first(
        "SELECT version, size FROM objects WHERE name = $1 AND space IN ($2, $3) ORDER BY version % 2 LIMIT 1",
        view.name_of(id), view.own, view.published);
    return row ? sync::Outline{id, row->number<Version>(), row->number<std::uint64_t>()} : sync::Outline{id};
}

sync::Feed feed_of(Sql& sql, const View& view, Version after) {
    sync::Feed feed;
    for (Row& row :
         sql.run("SELECT id, version FROM objects WHERE space = $1 AND version > $2 ORDER BY version LIMIT $3",
                 view.own, after, feed_page))
        feed.objects.push_back({row.bytes(), row.number<Version>()});
    feed.more = feed.objects.size() == feed_page;
    return feed;
}

SpaceWriter::SpaceWriter(Sql& sql, const View& view)
    : sql_{sql}, view_{view}, commit_{sql, view.own, view.publishes()}, notice_{view.own, view.publishes()} {}

Version SpaceWriter::write(std::string_view id, const std::string& name, ObjectContent content,
                           const std::optional<StoredObject>& old) {
    if (content.body != 0 && content.size <= sync::largest_attached) {
        content.data = read_body(sql_, content.body, content.size);
        retire_body(sql_, std::exchange(content.body, 0));
    }
    const bool replaces = old && old->space == view_.own;
    if (replaces && old->content == content) return old->version;
    if (replaces) retire_body(sql_, old->content.body);
    else sql_.run("DELETE FROM removals WHERE name = $1 AND space = $2", name, view_.own);

    const Version version = commit_.next_version();
    sql_.run("INSERT INTO objects VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT(name, space) "
             "DO UPDATE SET version = $3, modified = $4, size = $5, body = $6, type = $8, tags = $9, data = $10",
             name, view_.own, version, old ? std::max(now(), old->modified + Duration{1}) : now(), content.size,
             content.body, id, content.type, protocol::join_tags(content.tags), content.data);
    notice_.names.push_back(name);
    if (!old && view_.publishes() && note_publication(sql_, view_.own, name)) notice_.sets = true;
    return version;
}

Version SpaceWriter::erase(const std::string& name, const StoredObject& old) {
    if (old.space != view_.own) return old.version;
    sql_.run("INSERT INTO removals SELECT name, space, $3, id FROM objects WHERE name = $1 AND space = $2 "
             "ON CONFLICT(name, space) DO UPDATE SET version = $3",
             name, view_.own, commit_.next_version());
    sql_.run("DELETE FROM objects WHERE name = $1 AND space = $2", name, view_.own);
    retire_body(sql_, old.content.body);
    notice_.names.push_back(name);
    return version_of(sql_, view_, name);
}

void SpaceWriter::invalidate(std::string_view tag, std::string_view device) {
    sql_.run("INSERT INTO invalidations VALUES ($1, $2, $3, $4, $5)", view_.own, commit_.next_version(), now(),
             device, tag);
    notice_.tags = true;
}

void SpaceWriter::finish(Key source) {
    commit_.finish();
    notice_.source = source;
    notice_.announce(sql_);
}

} // namespace objectcache::server
