#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

namespace objectcache::store {

/// Who an app's user is to its server, and how far the app has come there. The table has a row for the latest user,
/// and one for each earlier user whose data is hidden.
struct SyncProgress {
    /// What is to be sent that the user's server lacks.
    enum class Adoption { None, Own, AlsoPreviousUsers };

    std::int64_t key = 0; ///< 0 until it is saved.
    bool latest = true;

    std::string account{};    ///< Tells the user from all others. Empty until a server has accepted a credential.
    std::string user{};       ///< The server's id for them.
    std::string name{};       ///< The user's; empty if the server does not say.
    std::string url{};        ///< The server's.
    std::string database{};   ///< Names the server's database; empty if the server does not say.
    std::string credential{}; ///< A digest of the one that was last accepted.
    /// Sealed. Set if changes were made under a credential that the app replaced before any server had accepted it.
    std::string unconfirmed{};
    bool publisher = false;

    std::string device{};         ///< Random.
    std::string store_identity{}; ///< Of the folder in which the device got that name.
    std::string run{};            ///< The token with which the server last confirmed the name.
    std::uint64_t sent = 0;       ///< The highest number of a change that has left the device.

    Time bound{};           ///< When it began.
    Version position = 0;   ///< The highest version that it has seen of the user's own objects.
    std::string lineage{};  ///< The server's name for the history that the position is in.
    std::string tags{};     ///< The server's cursor after the last invalidation that was applied.
    std::uint64_t feed = 0; ///< The same for the user's own objects, as far as a sync has fetched them.
    bool refill = false;    ///< The next sync also fetches those of them that the device has had before.
    std::string cursor{};   ///< The same for the members of collections.
    std::string rules{};    ///< A digest of the rules by which those were chosen.
    bool listed = false;    ///< The cursor has once reached the end.
    /// What the app has asked for, until a server accepts its credential. With an `unconfirmed` one, Own says that
    /// it was the app's first log-in, whose changes go to the first user.
    Adoption adoption = Adoption::None;

    /// A user's own objects have even versions, and published ones odd versions.
    [[nodiscard]] bool owns(Version version) const { return version != 0 && (version % 2 != 0) == publisher; }

    friend bool operator==(const SyncProgress&, const SyncProgress&) = default;
};

class ProgressTable {
public:
    explicit ProgressTable(Database& database) : db_{database} {}

    /// The latest first, and then the earlier ones from the newest on.
    [[nodiscard]] std::vector<SyncProgress> of(AppKey app) const;
    /// Gives a new one its key.
    void save(AppKey app, SyncProgress& progress);
    void erase(const SyncProgress& progress);
    void erase_all(AppKey app);

private:
    Database& db_;
};

} // namespace objectcache::store
