#pragma once

#include "cache/writes.hpp"
#include "sync_protocol/messages.hpp"
#include "transfer/spool.hpp"

namespace objectcache::sync {

/// One app's side of the sync: its copies of the server's objects and its unsent changes. This class knows what the
/// server's answers mean for them.
class Replica {
public:
    Replica(cache::App& app, cache::ObjectStore& store, cache::UnsentChanges& changes, cache::Writes& writes,
            cache::Budget& budget, cache::Watches& watches)
        : app_{app}, store_{store}, changes_{changes}, outbox_{changes.outbox()}, writes_{writes}, budget_{budget},
          watches_{watches} {}

    [[nodiscard]] cache::App& app() const { return app_; }
    /// False for a server that speaks only the line protocol.
    [[nodiscard]] bool sends_changes() const { return app_.registration().server.takes_changes(); }
    [[nodiscard]] rules::Options rules_for(std::string_view id) const { return app_.rules().options_for(id); }
    /// Whether the rules let the server hear of an id.
    [[nodiscard]] bool shares(std::string_view id) const { return rules_for(id).syncs(); }
    /// Whether a copy of it may be fetched unasked.
    [[nodiscard]] bool wants_copy(const std::string& id) const;
    [[nodiscard]] std::optional<store::OutboxEntry> unsent(const std::string& id) const {
        return outbox_.find(app_.key(), id);
    }
    [[nodiscard]] std::optional<store::RemoteVersion> last_seen(const std::string& id) const {
        return outbox_.remote_versions().find(app_.key(), id);
    }
    /// A page of the ids whose copies were outdated, and are to be fetched again at least so soon.
    [[nodiscard]] std::vector<std::string> to_refetch(store::RemoteVersion::Refetch when,
                                                      const std::string& after) const;
    [[nodiscard]] store::OutboxCounts counts() const { return outbox_.counts(app_.key()); }
    /// How many bytes one sync may fetch.
    [[nodiscard]] std::uint64_t room_for_sync() const;

    /// The server has this version, which counts towards an admission rule.
    void note_update(const ObjectVersion& object) {
        app_.admissions.note_version(object.id, rules_for(object.id), object.version);
    }
    /// The server has no such object.
    void note_absent(const std::string& id) {
        to_compare_.erase(id);
        changes_.note_version(app_, id, 0);
    }
    /// An object was fetched, for a reader or for nobody. Unless it is `settled`, the device still lacks it.
    void note_fetched(const ObjectVersion& object, bool for_reader, bool settled);
    /// Whether the device is known to have another value than the server under some id.
    [[nodiscard]] bool diverges();
    /// Set at each handshake. Such a server has no feed, and does not notice when it goes back in time.
    void set_first_release(bool first_release) { first_release_ = first_release; }
    [[nodiscard]] bool is_first_release() const { return first_release_; }
    /// Whether the feed tells of all changes to an id, so that the server need not list the device's copy.
    [[nodiscard]] bool is_in_feed(const std::string& id) const { return member_in_feed(id).has_value(); }
    /// Leaves a change, with its group, to the app.
    void refuse(const store::OutboxEntry& entry, const std::string& cause);

    template <class Work>
    auto use(Work&& work) {
        return store_.use_in_background(work);
    }
    void note_activity() const { store_.note_activity(); }
    /// find(), outside use(). It is no activity.
    [[nodiscard]] std::optional<store::Record> peek(std::string_view id) const {
        return store_.use([&] { return find(id); });
    }

    // Inside use():

    [[nodiscard]] std::optional<store::Record> find(std::string_view id) const { return store_.find(app_, id); }
    void scan(const store::ObjectTable::Cursor& after,
              const std::function<bool(const store::Record&)>& visit) const {
        store_.table().scan(app_.key(), after, visit);
    }
    /// What the server's list of the device's holdings is to say of a record; 0 for nothing.
    [[nodiscard]] Version version_to_declare(const store::Record& record) const;
    /// The server has reported a version: drops the copy of any other, or has a local object compared with it.
    /// False if the server's list is right as it is.
    bool apply_report(const ObjectVersion& object);
    /// The server has an object where the device may have a local one. Unless their bytes are the same, that is a
    /// conflict. If that takes a `checksum` and there is none, nothing happens yet.
    void compare_local(const std::string& id, const RemoteObject& theirs, std::optional<std::uint64_t> checksum);
    /// Queues a copy again if a server of the first release has an earlier version, and says so.
    bool resend_if_lost(const store::Record& record, Version current);
    /// Drops the copy of an object that the server has changed or, with `gone`, removed.
    void outdate(const store::Record& record, bool gone) { changes_.outdate(record, gone); }
    /// False if the rules keep it out. With a `spool`, the bytes are there.
    bool store_copy(const cache::Put& put, std::string_view bytes, transfer::Spool* spool);
    /// For a reader who gets a copy that is not stored.
    [[nodiscard]] protocol::Description describe(const cache::Put& put, std::uint64_t size);
    /// Pins a replicated copy that had no room in the pinned share. False if it still has none.
    bool repin(const std::string& id);
    /// Starts a copy's lifetime again.
    void renew(const store::Record& record);

    /// Takes a change out of the outbox that the rules no longer let leave the device.
    void withhold(const store::OutboxEntry& entry);
    /// The entry that stands for `sent` now: itself, or a later change that has taken its place.
    [[nodiscard]] std::optional<store::OutboxEntry> successor_of(const store::OutboxEntry& sent) const;
    /// The server has applied it. `outdated` says that the object has changed again since.
    void accept(const store::OutboxEntry& sent, const Outcome& outcome, bool outdated);
    /// The server's version wins, and the change is kept as the loser.
    void lose_conflict(const store::OutboxEntry& entry, Version current);
    /// The change wins: `rival` is kept as the loser, and the change builds on it. Throws NoSpace.
    void win_conflict(const store::OutboxEntry& entry, const RemoteObject& rival, const cache::Writes::Body& body);

private:
    [[nodiscard]] std::optional<store::CollectionMember> member_in_feed(const std::string& id) const;
    /// Drops a loser that was kept in case the server had lost this version, which it turns out to have.
    void drop_their_loser(const std::string& id, Version version);

    cache::App& app_;
    cache::ObjectStore& store_;
    cache::UnsentChanges& changes_;
    store::Outbox& outbox_;
    cache::Writes& writes_;
    cache::Budget& budget_;
    cache::Watches& watches_;
    std::set<std::string> to_compare_; ///< Local objects under whose ids the server has something.
    bool first_release_ = false;
};

/// The server's version that a record is a copy of; 0 for any other record, or none.
[[nodiscard]] Version version_held(const std::optional<store::Record>& record);

} // namespace objectcache::sync
