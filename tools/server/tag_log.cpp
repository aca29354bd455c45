#include "tag_log.hpp"

#include "history.hpp"
#include "http_client/fields.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <set>

namespace objectcache::server {
namespace {

/// With more to catch up on, dropping all that has a tag is the lesser evil.
constexpr std::size_t longest_replay = 4000;

/// False if some are missing.
bool collect(Sql& sql, Key space, std::string_view device, Version& cursor, std::set<std::string>& tags) {
    auto rows = sql.run("SELECT version, device, tag FROM invalidations WHERE space = $1 AND version > $2 ORDER BY "
                        "version LIMIT $3",
                        space, cursor, longest_replay);
    if (rows.size() == longest_replay ||
        static_cast<Version>(sql.number("SELECT forgotten FROM spaces WHERE key = $1", space)) > cursor) {
        cursor = head_of(sql, space).clock;
        return false;
    }
    for (Row& row : rows) {
        cursor = row.number<Version>();
        if (row.bytes() != device) tags.insert(row.bytes());
    }
    return true;
}

} // namespace

TagCursor TagCursor::parse(std::string_view text) {
    const std::size_t dash = text.find('-');
    const auto own = http::parse_digits(text.substr(0, dash));
    const auto published =
        dash != std::string_view::npos ? http::parse_digits(text.substr(dash + 1)) : std::nullopt;
    if (!own || !published || std::max(*own, *published) > INT64_MAX)
        throw Error{ErrorCode::InvalidArgument, "the cursor is not one that this server has given"};
    return {*own, *published};
}

TagCursor TagCursor::for_age(Sql& sql, const View& view, Duration age) {
    const auto then = static_cast<Version>(std::max(now().time_since_epoch() - age, Duration{}).count()) * 1000;
    return TagCursor{then, then}.within(sql, view);
}

TagCursor TagCursor::within(Sql& sql, const View& view) const {
    return {std::min(own, head_of(sql, view.own).clock), std::min(published, head_of(sql, view.published).clock)};
}

std::string TagCursor::text() const {
    return fmt::format("{}-{}", own, published);
}

std::vector<sync::TagInvalidation> read_tag_log(Sql& sql, const View& view, std::string_view device,
                                                TagCursor& cursor) {
    std::set<std::string> tags;
    const bool own_whole = view.publishes() || collect(sql, view.own, device, cursor.own, tags);
    if (!collect(sql, view.published, device, cursor.published, tags) || !own_whole)
        return {{.all = true, .cursor = cursor.text()}};

    std::vector<sync::TagInvalidation> events;
    for (const std::string& tag : tags) {
        if (events.empty() || events.back().tags.size() == protocol::max_tags) events.emplace_back();
        events.back().tags.push_back(tag);
    }
    if (!events.empty()) events.back().cursor = cursor.text();
    return events;
}

bool prune_tag_log(Sql& sql, Time time) {
    auto oldest = sql.first("SELECT space FROM invalidations WHERE time < $1 ORDER BY time LIMIT 1", time);
    if (!oldest) return false;
    const Key space = oldest->number();
    sql.transaction([&] {
        const std::int64_t last =
            sql.number("SELECT coalesce(max(version), 0) FROM (SELECT version FROM invalidations "
                       "WHERE space = $1 AND time < $2 ORDER BY version LIMIT 1000) AS oldest",
                       space, time);
        sql.run("UPDATE spaces SET forgotten = $2 WHERE key = $1 AND forgotten < $2", space, last);
        sql.run("DELETE FROM invalidations WHERE space = $1 AND version <= $2", space, last);
    });
    return true;
}

} // namespace objectcache::server
