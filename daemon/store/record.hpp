#pragma once

#include "replacement/cost.hpp"
#include "store/timeline.hpp"

#include <objectcache/types.hpp>

namespace objectcache::store {

using Slot = std::uint32_t;
/// An app's number in the registry. It is never given out twice.
using AppKey = std::uint32_t;
/// Names the file that holds an object's bytes; 0 if they are in the database.
using BlobId = std::uint64_t;

using replacement::cost_in_index;
using replacement::largest_in_database;

/// What came with an object that was fetched.
struct ResponseInfo {
    int status = 0;                     ///< 0 if it was not.
    std::optional<Duration> lifetime{}; ///< From when it was written; 0 or less if it was stale by then.
    std::string head{};                 ///< Sealed; only the part that fetches can read it.
    /// Set for a link: a redirect that remembers where it last led. This is the id that the final response has, or
    /// is a variant of. That response has at least the link's level.
    std::string target{};

    friend bool operator==(const ResponseInfo&, const ResponseInfo&) = default;
};

/// What an object is to its app's server.
enum class SyncState : std::uint8_t {
    None,     ///< A web response, an earlier version, or what the app put without sending it.
    Copy,     ///< The server has, or had, the same bytes.
    Unsent,   ///< It is in the outbox.
    Filled,   ///< The app only filled the cache with it, so it is nothing to the server.
    Outdated, ///< A replicated copy whose successor is yet to come.
    Orphan,   ///< It was a copy, and the server that the user has now never had it.
};

/// One version of one object, without its bytes.
struct Record {
    Slot slot = 0;
    AppKey app = 0;
    std::string id{};
    Version version = 0;
    bool earlier = false; ///< A later version has taken its place.

    std::string type{};
    std::uint64_t size = 0;
    std::uint64_t checksum = 0;
    BlobId blob = 0;
    Time created{};
    Time modified{};
    Instant written{};
    std::vector<std::string> tags{};
    ResponseInfo origin{};
    SyncState sync_state = SyncState::None;
    Version remote = 0; ///< The server's version that it is a copy of, or has taken the place of.

    // What the app asked for.
    std::optional<Duration> ttl{};
    int own_level = level::requested;
    bool pin = false;
    bool durable = false;

    // What follows from that and the rules, kept for replacement.
    int level = level::requested;
    std::optional<Instant> expires{};
    std::uint64_t cost = 0;
    std::uint64_t rank = 0;

    /// Orders an id's records, and is unique among them: 0 for the current one, else its version.
    [[nodiscard]] Version history_key() const { return earlier ? version : 0; }

    [[nodiscard]] bool is_copy() const {
        return sync_state == SyncState::Copy || sync_state == SyncState::Outdated;
    }
    /// Whether it is the user's work, and neither on the server nor on its way there.
    [[nodiscard]] bool is_local() const {
        return sync_state == SyncState::Orphan || (sync_state == SyncState::None && origin.status == 0 && !earlier);
    }
    /// Whether it may be the only copy, so that it stays through eviction, expiry, invalidation and clear.
    [[nodiscard]] bool is_protected() const {
        return sync_state == SyncState::Unsent || sync_state == SyncState::Orphan;
    }

    friend bool operator==(const Record&, const Record&) = default;
};

[[nodiscard]] inline std::uint64_t cost_of(const Record& record) {
    return replacement::cost_of({record.size, record.id.size() + record.origin.target.size(),
                                 record.type.size() + record.origin.head.size(), record.tags});
}

} // namespace objectcache::store
