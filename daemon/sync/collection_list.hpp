#pragma once

#include "cache/service.hpp"
#include "sync/declaration.hpp"
#include "sync/replica.hpp"
#include "sync/server_client.hpp"

namespace objectcache::sync {

/// The list of the server's objects that the app's `replicate` rules match, which it keeps up with the server's
/// feed. A server of the first release has no feed, and is asked for the user's own objects instead.
class CollectionList {
public:
    CollectionList(ServerClient& client, Declaration& declaration, Replica& replica, store::Outbox& outbox,
                   const store::Seal& seal);

    [[nodiscard]] bool is_enabled() const { return prefix_.has_value(); }
    /// Whether the server has once listed all of them.
    [[nodiscard]] bool is_complete() const { return declaration_.progress().listed; }
    [[nodiscard]] std::uint64_t size() const { return size_; }
    [[nodiscard]] std::optional<store::CollectionMember> find(const std::string& id) const;
    [[nodiscard]] std::vector<store::CollectionMember> page(const std::string& after, std::size_t limit) const;

    /// Starts afresh if the list was made by other rules, or for another kind of server, and says so.
    bool check_rules();
    /// The parameters that ask for the feed on an event stream.
    [[nodiscard]] std::string stream_parameters() const;
    /// False if the list has been emptied in its place, since the feed could not go on from the cursor.
    [[nodiscard]] bool take(const ChangeFeed& feed);
    /// Asks a server of the first release for what is new.
    base::Handle poll(base::Done<base::Nothing> done);
    /// A read has found another version than the listed one.
    void correct(const store::CollectionMember& member);

    /// For each id that was added, changed or removed, inside ObjectStore::use().
    base::Signal<const ObjectVersion&> listed;
    /// The list has grown or shrunk, or become complete.
    base::Signal<> changed;
    /// It has been emptied.
    base::Signal<> emptied;

private:
    void start_afresh(const std::string& rules);
    void save(const std::vector<ListedObject>& objects, const std::string& cursor, bool at_end, Version position);
    void poll_page(base::Handle& step, const base::Done<base::Nothing>& done);

    ServerClient& client_;
    Declaration& declaration_;
    Replica& replica_;
    store::Outbox& outbox_;
    const store::Seal& seal_;
    std::optional<std::string> prefix_;
    std::uint64_t size_ = 0;
};

} // namespace objectcache::sync
