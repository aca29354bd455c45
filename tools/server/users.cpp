#include "users.hpp"

#include "base/text.hpp"
#include "digest/digest.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"
#include "protocol/token.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <charconv>

// The columns that read_user() expects, for use inside SQL literals.
#define USER_COLUMNS "users.key, users.app, users.name, users.publisher, users.roles, apps.space"

namespace objectcache::server {
namespace {

using base::quote;

constexpr std::size_t name_bytes = 20;
constexpr std::string_view public_id_prefix = "oc1-";

void check_name(std::string_view what, std::string_view name) {
    base::check_text(what, name, 200);
    if (name.empty() || base::printable(name) != name)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the {} {} is empty or has a control character", what, quote(name))};
}

User read_user(Row& row) {
    User user{row.number(), row.bytes(), row.bytes(), row.number<bool>(), protocol::split_tags(row.bytes())};
    const Key published = row.number();
    user.view = {user.publisher ? published : user.key, published};
    return user;
}

std::optional<User> find_user(Sql& sql, std::string_view app, std::string_view name) {
    auto row = sql.first("SELECT " USER_COLUMNS
                         " FROM users JOIN apps ON apps.id = users.app WHERE users.app = $1 AND users.name = $2",
                         app, name);
    return row ? std::optional{read_user(*row)} : std::nullopt;
}

User existing_user(Sql& sql, std::string_view app, std::string_view name) {
    if (auto user = find_user(sql, app, name)) return std::move(*user);
    throw Error{ErrorCode::NotFound, fmt::format("the app {} has no user {}", quote(app), quote(name))};
}

Key make_space(Sql& sql) {
    const Key key = make_key();
    sql.run("INSERT INTO spaces(key, clock, forgotten) VALUES ($1, 0, 0)", key);
    return key;
}

/// Also keeps other administrators waiting.
void note_revocation(Sql& sql, int count) {
    sql.run("UPDATE objectcache SET revocations = revocations + $1", count);
}

} // namespace

std::string View::name_of(std::string_view id) const {
    return base::hash_of(fmt::format("{} {}", published, id), name_bytes);
}

std::string User::public_id() const {
    return fmt::format("{}{:016x}", public_id_prefix, key);
}

std::optional<User> find_by_public_id(Sql& sql, std::string_view app, std::string_view id) {
    if (!id.starts_with(public_id_prefix)) return std::nullopt;
    Key key = 0;
    std::from_chars(id.data() + public_id_prefix.size(), id.data() + id.size(), key, 16);
    auto row = sql.first("SELECT " USER_COLUMNS
                         " FROM users JOIN apps ON apps.id = users.app WHERE users.app = $1 AND users.key = $2",
                         app, key);
    return row ? std::optional{read_user(*row)} : std::nullopt;
}

// Credentials are random, so a fast hash without a salt is as good as any.
std::string credential_hash(std::string_view credential) {
    return base::hash_of(credential);
}

std::string add_user(Sql& sql, const User& user) {
    protocol::check_app_id(user.app);
    check_name("user name", user.name);
    for (const std::string& role : user.roles) check_name("role", role);
    std::string credential;
    sql.transaction([&] {
        note_revocation(sql, 0);
        if (!sql.first("SELECT space FROM apps WHERE id = $1", user.app))
            sql.run("INSERT INTO apps VALUES ($1, $2)", user.app, make_space(sql));
        const auto old = find_user(sql, user.app, user.name);
        // The user's own objects would vanish behind the published ones, and their next edits be published.
        if (old && user.publisher && !old->publisher)
            throw Error{ErrorCode::Conflict,
                        quote(user.name) + " exists and is no publisher; give the publisher a name of its own"};
        std::vector<std::string> roles = old ? old->roles : std::vector<std::string>{};
        for (const std::string& role : user.roles)
            if (std::find(roles.begin(), roles.end(), role) == roles.end()) roles.push_back(role);
        base::check_count("roles", roles.size(), protocol::max_roles);
        if (old && roles != old->roles) note_revocation(sql, 1);

        const Key key = old ? old->key : make_space(sql);
        sql.run("INSERT INTO users VALUES ($1, $2, $3, $4, $5) ON CONFLICT(key) DO UPDATE SET roles = $5", key,
                user.app, user.name, user.publisher, protocol::join_tags(roles));
        credential = User{key}.public_id() + "." + protocol::random_hex(24);
        sql.run("INSERT INTO credentials VALUES ($1, $2, $3)", credential_hash(credential), key, now());
    });
    return credential;
}

void set_roles(Sql& sql, std::string_view app, std::string_view name, const std::set<std::string>& roles) {
    for (const std::string& role : roles) check_name("role", role);
    base::check_count("roles", roles.size(), protocol::max_roles);
    sql.transaction([&] {
        note_revocation(sql, 1);
        sql.run("UPDATE users SET roles = $1 WHERE key = $2", protocol::join_tags({roles.begin(), roles.end()}),
                existing_user(sql, app, name).key);
    });
}

std::vector<User> list_users(Sql& sql, std::string_view app) {
    std::vector<User> users;
    for (Row& row : sql.run("SELECT " USER_COLUMNS ", (SELECT count(*) FROM credentials WHERE owner = users.key) "
                            "FROM users JOIN apps ON apps.id = users.app WHERE length($1) = 0 OR users.app = $1 "
                            "ORDER BY users.app, users.name",
                            app)) {
        users.push_back(read_user(row));
        users.back().credentials = row.number<std::uint64_t>();
    }
    return users;
}

void revoke_credentials(Sql& sql, std::string_view app, std::string_view name,
                        const std::optional<std::string>& credential) {
    sql.transaction([&] {
        note_revocation(sql, 1);
        const std::size_t count =
            sql.run("DELETE FROM credentials WHERE owner = $1 AND (length($2) = 0 OR hash = $2) RETURNING owner",
                    existing_user(sql, app, name).key, credential ? credential_hash(*credential) : "")
                .size();
        if (credential && count == 0) throw Error{ErrorCode::NotFound, quote(name) + " has no such credential"};
    });
}

void remove_user(Sql& sql, std::string_view app, std::string_view name) {
    sql.transaction([&] {
        note_revocation(sql, 1);
        const Key key = existing_user(sql, app, name).key;
        for (const char* statement :
             {"DELETE FROM spaces WHERE key = $1", "DELETE FROM users WHERE key = $1",
              "DELETE FROM credentials WHERE owner = $1", "DELETE FROM objects WHERE space = $1",
              "DELETE FROM chunks WHERE body IN (SELECT key FROM bodies WHERE owner = $1 AND space = $1)",
              "DELETE FROM bodies WHERE owner = $1 AND space = $1", "DELETE FROM receipts WHERE space = $1",
              "DELETE FROM holdings WHERE declaration IN (SELECT key FROM declarations WHERE owner = $1)",
              "DELETE FROM declarations WHERE owner = $1", "DELETE FROM invalidations WHERE space = $1",
              "DELETE FROM requests WHERE owner = $1", "DELETE FROM devices WHERE owner = $1",
              "DELETE FROM commits WHERE space = $1", "DELETE FROM epochs WHERE space = $1",
              "DELETE FROM removals WHERE space = $1", "DELETE FROM lost_ranges WHERE space = $1",
              "DELETE FROM restorations WHERE space = $1"})
            sql.run(statement, key);
    });
}

View published_view(Sql& sql, std::string_view app) {
    const Key space = sql.number("SELECT space FROM apps WHERE id = $1", app);
    if (space == 0) throw Error{ErrorCode::NotFound, "there is no app " + quote(app)};
    return {space, space};
}

std::optional<User> authenticate(Sql& sql, std::string_view hash) {
    auto row = sql.first("SELECT " USER_COLUMNS " FROM credentials JOIN users ON users.key = credentials.owner "
                         "JOIN apps ON apps.id = users.app WHERE credentials.hash = $1",
                         hash);
    return row ? std::optional{read_user(*row)} : std::nullopt;
}

std::int64_t count_revocations(Sql& sql) {
    return sql.number("SELECT revocations FROM objectcache");
}

} // namespace objectcache::server
