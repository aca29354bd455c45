#include "holdings.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <cctype>

// The holdings `h` whose version is not the current one, for use inside SQL literals. 1 is sync::other_bytes.
#define CURRENT_VERSION "coalesce(own.version, published.version, 0)"
#define OUTDATED_IN(space)                                                                                         \
    " LEFT JOIN objects own ON own.name = h.name AND own.space = " space                                           \
    " LEFT JOIN objects published ON published.name = h.name AND published.space = $1"                             \
    " WHERE h.version <> " CURRENT_VERSION " AND (h.version <> 1 OR " CURRENT_VERSION " <> 0)"

namespace objectcache::server {
namespace {

constexpr std::size_t most_declarations = 1000;

Key key_of(const User& user, std::string_view name) {
    return key_for(fmt::format("{} {}", user.key, name));
}

void erase_all(Sql& sql, std::vector<Row> declarations) {
    for (Row& row : declarations) {
        const Key key = row.number();
        sql.run("DELETE FROM declarations WHERE key = $1", key);
        sql.run("DELETE FROM holdings WHERE declaration = $1", key);
    }
}

sync::ObjectVersion read_object_version(Row& row) {
    return {row.bytes(), row.number<Version>()};
}

} // namespace

void check_handle(std::string_view what, std::string_view handle) {
    const auto plain = [](unsigned char c) { return c < 0x80 && (std::isalnum(c) != 0 || c == '-' || c == '_'); };
    if (handle.empty() || handle.size() > 100 || !std::all_of(handle.begin(), handle.end(), plain))
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the {} must be 1 to 100 letters, digits, - or _", what)};
}

std::optional<Declaration> find_declaration(Sql& sql, const User& user, std::string_view name) {
    auto row = sql.first("SELECT key, device, created, complete FROM declarations WHERE key = $1 AND owner = $2",
                         key_of(user, name), user.key);
    if (!row) return std::nullopt;
    return Declaration{row->number(), row->bytes(), row->time(), row->number<bool>()};
}

void expire_if_behind(Sql& sql, const User& user, const sync::RequestStamp& stamp, Duration window) {
    if (stamp.declaration.empty() || stamp.serial == 0) return;
    sql.run(
        "INSERT INTO declarations VALUES ($1, $2, $3, $4, $5, 0, 0) ON CONFLICT(key) DO UPDATE SET created = $5 "
        "WHERE declarations.owner = $2 AND declarations.serial < $6",
        key_of(user, stamp.declaration), user.key, user.view.own, stamp.device, now() - window, stamp.serial);
}

HoldingsRecorder::HoldingsRecorder(Sql& sql, const User& user, const sync::RequestStamp& stamp)
    : sql_{sql}, user_{user}, serial_{stamp.serial} {
    if (!stamp.device.empty()) check_handle("device", stamp.device);
    if (stamp.declaration.empty()) return;
    check_handle("declaration", stamp.declaration);
    check_handle("device", stamp.device);
    // The update locks the row, so that a device's requests take turns.
    const Time time = now();
    auto row = sql.first("INSERT INTO declarations VALUES ($1, $2, $3, $4, $5, 0, $6) ON CONFLICT(key) DO UPDATE "
                         "SET serial = CASE WHEN declarations.serial < $6 THEN $6 ELSE declarations.serial END "
                         "WHERE declarations.owner = $2 RETURNING key, device, created, complete",
                         key_of(user, stamp.declaration), user.key, user.view.own, stamp.device, time, serial_);
    if (!row) throw Error{ErrorCode::Conflict, "declare afresh"};
    declaration_ = {row->number(), row->bytes(), row->time(), row->number<bool>()};
    if (declaration_.created == time)
        erase_all(sql,
                  sql.run("SELECT key FROM declarations WHERE owner = $1 ORDER BY created DESC LIMIT 10 OFFSET $2",
                          user.key, most_declarations));
}

void HoldingsRecorder::hold(const std::string& name, std::string_view id, Version version) {
    if (declaration_.key == 0) return;
    if (version == 0)
        sql_.run("DELETE FROM holdings WHERE declaration = $1 AND name = $2 AND serial <= $3", declaration_.key,
                 name, serial_);
    else
        sql_.run("INSERT INTO holdings VALUES ($1, $2, $3, $4, $5) ON CONFLICT(declaration, name) "
                 "DO UPDATE SET version = $3, serial = $4 WHERE holdings.serial <= $4",
                 declaration_.key, name, version, serial_, id);
}

void HoldingsRecorder::complete(Duration window) {
    if (declaration_.created + window <= now())
        throw Error{ErrorCode::Conflict, "the declaration's window is over; declare afresh"};
    sql_.run("UPDATE declarations SET complete = 1 WHERE key = $1", declaration_.key);
    erase_all(sql_, sql_.run("SELECT key FROM declarations WHERE owner = $1 AND device = $2 AND created < $3",
                             user_.key, declaration_.device, declaration_.created));
}

std::vector<sync::ObjectVersion> outdated_in(Sql& sql, const View& view, Key declaration, std::size_t limit) {
    std::vector<sync::ObjectVersion> outdated;
    for (Row& row : sql.run("SELECT h.id, " CURRENT_VERSION
                            " FROM holdings h" OUTDATED_IN("$2") " AND h.declaration = $3 LIMIT $4",
                            view.published, view.own, declaration, limit))
        outdated.push_back(read_object_version(row));
    return outdated;
}

std::optional<sync::ObjectVersion> outdated_at(Sql& sql, const View& view, Key declaration, std::string_view name) {
    auto row = sql.first("SELECT h.id, " CURRENT_VERSION
                         " FROM holdings h" OUTDATED_IN("$2") " AND h.declaration = $3 AND h.name = $4",
                         view.published, view.own, declaration, name);
    return row ? std::optional{read_object_version(*row)} : std::nullopt;
}

std::vector<std::pair<Key, sync::ObjectVersion>> outdated_anywhere(Sql& sql, Key published, std::string_view name) {
    std::vector<std::pair<Key, sync::ObjectVersion>> found;
    for (Row& row : sql.run("SELECT d.key, h.id, " CURRENT_VERSION
                            " FROM holdings h JOIN declarations d ON d.key = h.declaration" OUTDATED_IN(
                                "d.space") " AND h.name = $2",
                            published, name)) {
        const Key declaration = row.number();
        found.emplace_back(declaration, read_object_version(row));
    }
    return found;
}

bool prune_declarations(Sql& sql, Time time) {
    auto rows = sql.run("SELECT key FROM declarations WHERE created < $1 LIMIT 10", time);
    const bool any = !rows.empty();
    if (any) sql.transaction([&] { erase_all(sql, std::move(rows)); });
    return any;
}

} // namespace objectcache::server
