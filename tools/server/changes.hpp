#pragma once

#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// Applies a user's changes in their order and in one transaction. Each succeeds or fails by itself.
///
/// A change applies if it builds on the current version, or on an earlier change of its device that
/// made that version. A receipt for each device and object makes a repeated change apply once.
[[nodiscard]] sync::OutcomeList apply_changes(Sql& sql, const User& user, const sync::ChangeList& list,
                                              std::uint64_t largest_object);

} // namespace objectcache::server
