#include "feed.hpp"

#include "history.hpp"
#include "objects.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>

namespace objectcache::server {
namespace {

constexpr std::size_t id_bytes_per_page = 256 * base::kib;
/// As in the index objects_by_id.
constexpr std::size_t indexed_id_bytes = 512;
/// One that fits into a URL that a reverse proxy takes, even if each byte is escaped.
constexpr std::size_t short_id = base::kib;

/// How far one space has been read.
struct SpaceCursor {
    Version after = 0;
    Version listed_at = 0; ///< The space's last version when the reader began. It needs no earlier removal.

    [[nodiscard]] Version removals_after() const { return std::max(after, listed_at); }
};

/// One of a view's spaces, and the other one, or 0, in its role.
struct Layer {
    Key space = 0;
    Key in_front = 0;
    Key behind = 0;
    SpaceHead head{};
    SpaceCursor cursor{};
};

std::vector<Layer> layers_of(const View& view) {
    if (view.publishes()) return {{view.own}};
    return {{.space = view.own, .behind = view.published}, {.space = view.published, .in_front = view.own}};
}

/// No id has this byte, as it is not in UTF-8.
std::string past_all_with(const std::string& prefix) {
    return prefix + '\xff';
}

std::string scope_of(const View& view, const std::string& prefix) {
    return fmt::format("{:x}", key_for(fmt::format("{} {}", view.own, prefix)));
}

/// False unless the text is a cursor in this scope and the history still has all that follows it.
bool resume(Sql& sql, std::string text, const std::string& scope, std::vector<Layer>& layers) {
    std::replace(text.begin(), text.end(), '-', ' ');
    std::istringstream words{text};
    if (std::string found; !(words >> found) || found != scope) return false;
    for (Layer& layer : layers) {
        if (!(words >> layer.cursor.after >> layer.cursor.listed_at)) return false;
        const Version seen = layer.cursor.removals_after();
        if (seen < layer.head.horizon || seen > layer.head.clock || !is_in_history(sql, layer.space, seen))
            return false;
    }
    return true;
}

// The rows `c` of a layer with a prefix that are not hidden, for use inside SQL literals.
#define CHANGED_IN_LAYER                                                                                           \
    " WHERE c.space = $1 AND c.version > $2 AND c.version <= $3 AND c.id >= $4 AND c.id < $5"                      \
    " AND NOT EXISTS (SELECT 1 FROM objects front WHERE front.name = c.name AND front.space = $6)"

sync::ListedObject read_listed(Row& row) {
    sync::ListedObject object{row.bytes(), row.number<Version>(), row.number<std::uint64_t>()};
    object.published = is_published(object.version);
    return object;
}

/// By the version of the change. What is changed again meanwhile moves past the head, and is found next time.
std::map<Version, sync::ListedObject> changes_in(Sql& sql, const Layer& layer, const std::string& prefix,
                                                 std::size_t limit) {
    std::map<Version, sync::ListedObject> changes;
    const auto add = [&](std::vector<Row> rows) {
        for (Row& row : rows) {
            const auto version = row.number<Version>();
            changes.emplace(version, read_listed(row));
        }
    };
    const std::string end = past_all_with(prefix);
    add(sql.run("SELECT c.version, c.id, c.version, c.size FROM objects c" CHANGED_IN_LAYER
                " ORDER BY c.version LIMIT $7",
                layer.space, layer.cursor.after, layer.head.clock, prefix, end, layer.in_front, limit));
    add(sql.run("SELECT c.version, c.id, coalesce(back.version, 0), coalesce(back.size, 0) FROM removals c "
                "LEFT JOIN objects back ON back.name = c.name AND back.space = $8" CHANGED_IN_LAYER
                " ORDER BY c.version LIMIT $7",
                layer.space, layer.cursor.removals_after(), layer.head.clock, prefix, end, layer.in_front, limit,
                layer.behind));
    return changes;
}

std::uint64_t count_in(Sql& sql, const Layer& layer, const std::string& prefix) {
    const std::string end = past_all_with(prefix);
    return static_cast<std::uint64_t>(
        sql.number("SELECT count(*) FROM objects c" CHANGED_IN_LAYER, layer.space, layer.cursor.after,
                   layer.head.clock, prefix, end, layer.in_front) +
        sql.number("SELECT count(*) FROM removals c" CHANGED_IN_LAYER, layer.space, layer.cursor.removals_after(),
                   layer.head.clock, prefix, end, layer.in_front));
}

} // namespace

sync::ChangeFeed read_feed(Sql& sql, const View& view, std::string_view cursor, const std::string& prefix,
                           bool count) {
    std::vector<Layer> layers = layers_of(view);
    for (Layer& layer : layers) layer.head = head_of(sql, layer.space);
    sync::ChangeFeed feed{.cursor = scope_of(view, prefix), .position = layers.front().head.clock};
    if (!resume(sql, std::string{cursor}, feed.cursor, layers)) {
        feed.reset = !cursor.empty();
        for (Layer& layer : layers) layer.cursor = {0, layer.head.clock};
    }

    std::size_t bytes = 0;
    for (Layer& layer : layers) {
        if (!feed.more && layer.cursor.after != layer.head.clock) {
            for (auto& [version, object] :
                 changes_in(sql, layer, prefix, sync::most_items - feed.objects.size() + 1)) {
                feed.more = feed.objects.size() == sync::most_items || bytes > id_bytes_per_page;
                if (feed.more) break;
                bytes += feed.objects.emplace_back(std::move(object)).id.size();
                layer.cursor.after = version;
            }
        }
        if (!feed.more) layer.cursor = {layer.head.clock};
        else if (count || feed.reset) feed.remaining += count_in(sql, layer, prefix);
        feed.cursor += fmt::format("-{}-{}", layer.cursor.after, layer.cursor.listed_at);
    }
    return feed;
}

std::vector<std::string> ids_named(Sql& sql, Key space, const std::vector<std::string>& names) {
    std::vector<std::string> ids;
    for (const std::string& name : names)
        if (auto row = sql.first("SELECT id FROM objects WHERE name = $1 AND space = $2 UNION ALL "
                                 "SELECT id FROM removals WHERE name = $1 AND space = $2",
                                 name, space))
            ids.push_back(row->bytes());
    return ids;
}

void note_follower(Sql& sql, Key published, const std::string& prefix, Time until) {
    const std::string start = prefix.substr(0, indexed_id_bytes);
    // With an hour to spare, most streams write nothing.
    if (!sql.first("SELECT time FROM feeds WHERE space = $1 AND prefix = $2 AND time >= $3", published, start,
                   until))
        sql.run("INSERT INTO feeds VALUES ($1, $2, $3) ON CONFLICT(space, prefix) DO UPDATE SET time = $3",
                published, start, until + std::chrono::hours{1});
}

bool has_follower(Sql& sql, Key published, std::string_view id) {
    return sql
        .first("SELECT time FROM feeds WHERE space = $1 AND substr($2, 1, length(prefix)) = prefix AND time > $3 "
               "LIMIT 1",
               published, id, now())
        .has_value();
}

sync::IdList list_ids(Sql& sql, const View& view, const std::string& after, const std::string& prefix,
                      std::size_t limit) {
    const std::string end = past_all_with(prefix);
    std::map<std::string, sync::ListedObject> seen;
    for (const Layer& layer : layers_of(view))
        for (Row& row : sql.run(
                 "SELECT id, version, size FROM objects WHERE space = $1 AND substr(id, 1, 512) BETWEEN $2 AND $3 "
                 "AND id > $4 AND id >= $5 AND id < $6 ORDER BY substr(id, 1, 512), id LIMIT $7",
                 layer.space, std::max(after, prefix).substr(0, indexed_id_bytes), end.substr(0, indexed_id_bytes),
                 after, prefix, end, limit + 1)) {
            const sync::ListedObject object = read_listed(row);
            seen.emplace(object.id, object);
        }

    sync::IdList list;
    std::size_t bytes = 0;
    for (auto& [id, object] : seen) {
        list.more = list.objects.size() == limit || bytes > id_bytes_per_page;
        if (list.more) break;
        bytes += id.size();
        list.objects.push_back(std::move(object));
    }
    // The last id comes back in the next request's URL.
    const auto last_short =
        std::find_if(list.objects.rbegin(), list.objects.rend(),
                     [](const sync::ListedObject& object) { return object.id.size() <= short_id; });
    if (list.more && last_short != list.objects.rend()) list.objects.erase(last_short.base(), list.objects.end());
    return list;
}

} // namespace objectcache::server
