#pragma once

#include "sync_protocol/messages.hpp"
#include "users.hpp"

#include <map>

namespace objectcache::server {

// An app's resource sets: those that publishers have linked to situations, and the rankings.

/// In a transaction of its own. `view` is that of the published objects.
[[nodiscard]] sync::SetOutcome edit_set(Sql& sql, const View& view, const std::string& name,
                                        const sync::SetEdit& edit);

/// Makes these the app's rankings, by name, and tells the devices if that changes any one's members.
void set_rankings(Sql& sql, const View& view, const std::map<std::string, std::vector<std::string>>& rankings);

/// Inside a transaction: an object has appeared. True if a set was waiting for it.
[[nodiscard]] bool note_publication(Sql& sql, Key space, std::string_view name);

/// Changes with any of the app's sets.
[[nodiscard]] Version sets_version(Sql& sql, Key space);
/// What a device compares to find out whether it is up to date. Empty while there is nothing to have.
[[nodiscard]] std::string mark_of(Version sets, const std::vector<std::string>& roles);

/// Of the rankings, it has the overall one and those of the user's roles; for a publisher, all.
[[nodiscard]] sync::SetList list_sets(Sql& sql, const User& user);
/// A set that does not exist is empty.
[[nodiscard]] sync::SetPage read_set(Sql& sql, const User& user, const std::string& name, std::uint64_t after);

} // namespace objectcache::server
