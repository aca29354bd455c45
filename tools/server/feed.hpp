#pragma once

// Lists of the objects that a view has: in the order of their changes, and of their ids.

#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// What follows the cursor among the changes to the ids with a prefix. An empty cursor, or one that is of no use,
/// gives all that exists. With `count`, a page says how many follow it.
[[nodiscard]] sync::ChangeFeed read_feed(Sql& sql, const View& view, std::string_view cursor,
                                         const std::string& prefix, bool count);

/// The ids of a space's objects and removals with these names.
[[nodiscard]] std::vector<std::string> ids_named(Sql& sql, Key space, const std::vector<std::string>& names);

/// A device may hold the published objects with this prefix until then, without declaring them.
void note_follower(Sql& sql, Key published, const std::string& prefix, Time until);
[[nodiscard]] bool has_follower(Sql& sql, Key published, std::string_view id);

/// Up to `limit` of the ids with a prefix that come after `after`.
[[nodiscard]] sync::IdList list_ids(Sql& sql, const View& view, const std::string& after, const std::string& prefix,
                                    std::size_t limit);

} // namespace objectcache::server
