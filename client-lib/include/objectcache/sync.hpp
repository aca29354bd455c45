#pragma once

// An app's tie to an update server, and the changes that are on their way there.

#include <objectcache/types.hpp>

namespace objectcache {

struct OBJECTCACHE_EXTENSIBLE ServerOptions {
    /// As `objectcache-server user add` printed it. A tcp:// server takes none.
    std::string credential{};
    /// Allow http:// or tcp:// to another machine, where anyone on the way can read and forge.
    bool allow_insecure = false;
    /// PEM certificates to trust in place of the system's.
    std::string ca_certificates{};
    /// If the credential is another user's, hand that user the unsent changes instead of refusing.
    bool force = false;
    /// Also send what the app put or removed while it had no server, and its orphans. With `force`, also what is
    /// hidden of earlier users.
    bool adopt = false;
};

/// How far the device is with the objects that `replicate=1` rules match, all rules together.
struct OBJECTCACHE_EXTENSIBLE CollectionStatus {
    bool enabled = false; ///< The app has such a rule.
    /// The server has listed them all, and the device holds the latest version that it knows of each.
    bool complete = false;
    bool fits = true;                ///< False if some stay on the server because the pinned share is full.
    std::uint64_t objects = 0;       ///< As far as the server has listed them.
    std::uint64_t present = 0;       ///< Those of them that are on the device, and not stale.
    std::uint64_t missing_bytes = 0; ///< The size of the others.
};

struct OBJECTCACHE_EXTENSIBLE ServerStatus {
    std::string url{}; ///< Empty if the app has no server.
    /// The server's reports are arriving, and all so far have been applied.
    bool coherent = false;
    std::string problem{};       ///< What keeps it from becoming coherent, or changes from being sent.
    std::uint64_t pending = 0;   ///< Unsent changes and tag invalidations, the refused ones included.
    std::uint64_t refused = 0;   ///< Those that wait to be retried or discarded.
    std::uint64_t conflicts = 0; ///< Losing versions that are kept.
    std::string user{};          ///< As the server names them. Empty until it has accepted the credential.
    /// The user's objects that this device has and a new or emptied server lacks. They stay until the app sends or
    /// drops them.
    std::uint64_t orphans = 0;
    CollectionStatus collections{};
    /// Earlier users' objects, changes and conflicts. They are kept out of sight until that user is back.
    std::uint64_t hidden = 0;
};

/// An object on the server.
struct OBJECTCACHE_EXTENSIBLE RemoteInfo {
    std::string id{};
    std::uint64_t size = 0;
    bool published = false; ///< It is the app's, for all users, and not this user's own.
};

/// What an `admission` rule knows of an object, and what it has decided.
struct OBJECTCACHE_EXTENSIBLE Admission {
    std::uint64_t reads = 0;   ///< In the sliding window.
    std::uint64_t updates = 0; ///< Likewise.
    /// The share of the broadcast's cycles that carry it. Empty unless it last came that way.
    std::optional<double> frequency{};
    /// The expected wait for one read without a copy, and for one update of a copy. Empty before its first fetch.
    std::optional<double> read_seconds{};
    std::optional<double> update_seconds{};
    double ratio = 0; ///< All of the first to all of the second; infinite without updates.
    bool keep = true;
};

/// What one sync did.
struct OBJECTCACHE_EXTENSIBLE SyncReport {
    std::uint64_t sent = 0;      ///< Changes that the server took.
    std::uint64_t received = 0;  ///< Objects that were downloaded.
    std::uint64_t skipped = 0;   ///< Objects that there was no room for.
    std::uint64_t failed = 0;    ///< Changes that the server refused or failed, which are still pending.
    std::uint64_t conflicts = 0; ///< Losing versions that are kept, also from before.
};

/// A put or removal that the server does not have yet.
struct OBJECTCACHE_EXTENSIBLE PendingChange {
    std::string id{};
    bool removal = false;
    std::uint64_t size = 0;
    Time time{};
    bool refused = false;    ///< It is not sent again unless the app retries it.
    std::string problem{};   ///< What the server last said against it.
    std::uint64_t group = 0; ///< The same for all changes of one atomic group; 0 for a single change.
};

enum class Side {
    Mine,   ///< This device's.
    Theirs, ///< The server's.
};

constexpr std::string_view to_string(Side side) noexcept {
    return side == Side::Mine ? "mine" : "theirs";
}

/// A version that lost against a concurrent one, and is kept until the app settles the matter.
struct OBJECTCACHE_EXTENSIBLE Conflict {
    std::string id{};
    Side loser = Side::Mine;
    bool removal = false; ///< The losing change removed the object, so it has no bytes.
    std::string type{};
    std::uint64_t size = 0;
    Time time{};
    std::uint64_t group = 0; ///< The same for all conflicts of one atomic group; 0 for a single change.
};

} // namespace objectcache
