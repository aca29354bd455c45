#pragma once

#include "store/progress_table.hpp"
#include "sync/server_client.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::sync {

/// Who a server has said that a credential's user is.
struct Identity {
    /// Whether the server has all that the device knows of the user before this one.
    enum class Previous { Unknown, Intact, Lost };

    // As in a SyncProgress.
    std::string account{};
    std::string user{};
    std::string name{};
    std::string url{};
    std::string database{};
    std::string credential{};
    bool publisher = false;

    Previous previous = Previous::Unknown;
};

void take_identity(store::SyncProgress& user, const Identity& identity);

/// The part before the dot, or nothing. Servers of the first release name no user, and promise that this does.
[[nodiscard]] std::string user_in(std::string_view credential);

struct SessionAnswer {
    Identity identity{};
    std::optional<Session> session{}; ///< Empty from a server of the first release.
    bool compresses = false;
};

/// Asks for a session or, without a device's name, only who the user is. It fails unless the server accepts the
/// credential. The handle must not outlive the client.
base::Handle request_session(ServerClient& client, const store::Seal& seal, const std::string& credential,
                             const SessionRequest& request, Duration timeout, base::Done<SessionAnswer> done);

} // namespace objectcache::sync
