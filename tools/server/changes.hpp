#pragma once

#include "database.hpp"
#include "sync_client/server_call.hpp"
#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// Applies a user's changes in their order and in one transaction. Each succeeds or fails by itself, or with its
/// group. It applies nothing, and returns nothing, if another store has taken the session's device name.
///
/// A change applies if it builds on the current version, on an earlier change of its device that made that
/// version, or on a lost successor of that version. A receipt for each device and object makes a repeated change
/// apply once.
[[nodiscard]] std::optional<sync::OutcomeList> apply_changes(Database& database, const User& user,
                                                             const std::optional<sync::SessionClaim>& session,
                                                             const sync::ChangeList& list,
                                                             std::uint64_t largest_object);

} // namespace objectcache::server
