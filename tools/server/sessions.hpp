#pragma once

// Each session of a device names the one before. So when a store is copied, only one of the copies can go on under
// the device's name.

#include "sync_client/server_call.hpp"
#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// Tells a device who its user is, whether its name is still its own, and whether the server has lost what it has
/// seen. A request without a device and a run learns only the first. `window` is that of declarations.
[[nodiscard]] sync::Session open_session(Sql& sql, const User& user, const sync::SessionRequest& request,
                                         Duration window);

/// From the header's value. Throws InvalidArgument.
[[nodiscard]] sync::SessionClaim parse_claim(std::string_view text);
/// The session's epoch; nothing if the device must open another.
[[nodiscard]] std::optional<Version> check_claim(Sql& sql, const User& user, const sync::SessionClaim& claim);
/// Whether no other store has opened a session under the device's name since.
[[nodiscard]] bool holds_name(Sql& sql, Key user, const sync::SessionClaim& claim);
/// The same inside a transaction with changes up to `number`, which it notes.
[[nodiscard]] bool note_sent(Sql& sql, Key user, const sync::SessionClaim& claim, std::uint64_t number);

} // namespace objectcache::server
