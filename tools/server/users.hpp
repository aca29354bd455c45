#pragma once

#include "sql.hpp"

#include <set>

namespace objectcache::server {

/// The objects that someone sees: their own, and behind those the app's published ones.
struct View {
    Key own = 0; ///< A publisher's own are the published ones.
    Key published = 0;

    [[nodiscard]] bool publishes() const { return own == published; }
    /// What an id is stored under.
    [[nodiscard]] std::string name_of(std::string_view id) const;
};

struct User {
    Key key = 0;
    std::string app{};
    std::string name{};
    bool publisher = false;
    std::vector<std::string> roles{};
    View view{};
    std::uint64_t credentials = 0; ///< How many there are; only in a listing.

    /// What devices know the user by. Each of the user's credentials starts with it.
    [[nodiscard]] std::string public_id() const;
};

/// Returns a new credential. An existing user keeps the others, and gains the roles.
[[nodiscard]] std::string add_user(Sql& sql, const User& user);
/// Of one app, or with an empty `app` of all.
[[nodiscard]] std::vector<User> list_users(Sql& sql, std::string_view app);

[[nodiscard]] std::optional<User> find_by_public_id(Sql& sql, std::string_view app, std::string_view id);

// These throw NotFound.

void set_roles(Sql& sql, std::string_view app, std::string_view name, const std::set<std::string>& roles);
/// One credential, or all.
void revoke_credentials(Sql& sql, std::string_view app, std::string_view name,
                        const std::optional<std::string>& credential);
/// With all that is stored of the user, except what they have published.
void remove_user(Sql& sql, std::string_view app, std::string_view name);
[[nodiscard]] View published_view(Sql& sql, std::string_view app);

[[nodiscard]] std::string credential_hash(std::string_view credential);
[[nodiscard]] std::optional<User> authenticate(Sql& sql, std::string_view hash);
/// Changes whenever a credential stops working, or a user's roles change.
[[nodiscard]] std::int64_t count_revocations(Sql& sql);

} // namespace objectcache::server
