#pragma once

#include "store/blobs.hpp"
#include "store/collection_members.hpp"
#include "store/lazy_database.hpp"
#include "store/progress_table.hpp"
#include "store/remote_versions.hpp"

namespace objectcache::store {

/// The parts of an app's outbox.
enum class Section {
    Unsent,
    Lost,   ///< The losers of conflicts.
    Hidden, ///< The changes, conflicts and objects of users other than the current one.
    Spare,  ///< Their unpinned copies, which the server is thought to have. These give way to other objects.
};

/// A change that the server does not have, a version that lost a conflict, or a hidden object.
struct OutboxEntry {
    enum class Kind { Put, Removal, Invalidation };
    enum class State { Waiting, Refused, LostMine, LostTheirs, Object, SpareObject };

    AppKey app = 0;
    Kind kind = Kind::Put;
    State state = State::Waiting;
    std::string id{};         ///< Of an invalidation, the tag.
    std::uint64_t number = 0; ///< Names it to the server. Later ones are higher.
    std::uint64_t since = 0; ///< The first of the unanswered changes that it takes the place of, or its own number.
    Version base = 0;        ///< The server's version that it builds on; or, in a conflict, the server's version.
    Version local = 0;       ///< The version of its record. A removal takes all below this.
    Time time{};
    std::string refusal{};

    std::string type{};
    std::vector<std::string> tags{};
    std::uint64_t size = 0;
    std::uint64_t checksum = 0;
    BlobId file = 0; ///< Among the outbox's own files; 0 if the bytes are in its database.
    std::optional<Duration> ttl{};
    int own_level = level::requested;
    bool pin = false;

    std::uint64_t group = 0; ///< Names its atomic group, if it has one.
    bool restores = false;   ///< The server has had it, at the version `base`, and has lost it.
    std::string account{};   ///< Its user's, while it is hidden.

    // Of a hidden object, whose `base` is its record's remote version and whose `time` is when it was modified.
    SyncState sync_state = SyncState::None;
    Time created{};
    Instant written{};

    [[nodiscard]] bool lost() const { return state == State::LostMine || state == State::LostTheirs; }
    [[nodiscard]] bool is_object() const { return state >= State::Object; }
    /// Whether it is the removal of a copy while its user was logged out.
    [[nodiscard]] bool awaits_adoption() const { return kind == Kind::Removal && sync_state == SyncState::Copy; }
    [[nodiscard]] Section section() const {
        if (account.empty()) return lost() ? Section::Lost : Section::Unsent;
        return state == State::SpareObject ? Section::Spare : Section::Hidden;
    }
};

/// Reads all of an entry's file, and throws if it is damaged. Safe on any thread.
void check_file(int fd, const OutboxEntry& entry);

struct OutboxCounts {
    std::uint64_t unsent = 0;
    std::uint64_t invalidations = 0; ///< Among the unsent.
    std::uint64_t refused = 0;       ///< Likewise.
    std::uint64_t conflicts = 0;
    std::uint64_t hidden = 0;            ///< Not among any of the above.
    std::uint64_t spare = 0;             ///< Among the hidden.
    std::uint64_t awaiting_adoption = 0; ///< Not among any of the above.
    std::uint64_t bytes = 0;      ///< The disk space that no record is charged for, without that of the hidden.
    std::uint64_t file_bytes = 0; ///< That of the files that no record is charged for.
};

/// The durable database of unsent changes and conflicts. Each call survives the daemon's death when it
/// returns, and a power cut after the next sync(). One that throws has changed nothing. The files
/// exist only once something was written.
class Outbox {
public:
    /// An outbox that is damaged, or another registry's, is renamed and reported in the log.
    Outbox(const std::shared_ptr<const Directory>& directory, const Schema& schema, std::string store_id,
           system::EventLoop& loop);

    /// The unsent put or removal of an id.
    [[nodiscard]] std::optional<OutboxEntry> find(AppKey app, std::string_view id);
    [[nodiscard]] std::optional<OutboxEntry> find_invalidation(AppKey app, std::string_view tag);
    [[nodiscard]] std::optional<OutboxEntry> at(std::uint64_t number);
    /// Newest first.
    [[nodiscard]] std::vector<OutboxEntry> conflicts_of(AppKey app, std::string_view id);
    /// Oldest first, and without hidden ones.
    [[nodiscard]] std::vector<OutboxEntry> group(std::uint64_t group);
    /// The entry's group, or else itself.
    [[nodiscard]] std::vector<OutboxEntry> with_group(const OutboxEntry& entry) {
        return entry.group != 0 ? group(entry.group) : std::vector{entry};
    }
    [[nodiscard]] bool has_hidden(AppKey app, std::string_view account);
    /// Up to `limit` entries whose number is above `after`, oldest first.
    [[nodiscard]] std::vector<OutboxEntry> page(AppKey app, Section section, std::uint64_t after,
                                                std::size_t limit);
    /// Of an entry without a file. Throws if they are damaged.
    [[nodiscard]] std::string bytes(const OutboxEntry& entry);
    [[nodiscard]] const Blobs& files() { return *opened().files_; }

    /// Numbers the entry. An unsent one takes the place of the one before it for the same id, and
    /// takes over its `base` and `since`; their groups become one. If `source` is given, `entry.file` names a file
    /// there. The caller syncs the file of a hidden entry.
    void add(OutboxEntry& entry, std::string_view bytes = {}, const Blobs* source = nullptr);
    /// Saves the fields from `state` to `refusal`, other than the id and the number, and the group and the account.
    void update(const OutboxEntry& old, const OutboxEntry& changed);
    void erase(const OutboxEntry& entry);
    /// A number for a new group.
    [[nodiscard]] std::uint64_t new_group() const { return last_number_ + 1; }
    /// Gives the hidden entries of one account to another.
    void reassign(AppKey app, std::string_view account, std::string_view new_account);
    /// Keeps a user's hidden copies from giving way.
    void keep_spares(AppKey app, std::string_view account);
    /// Makes the app's changes and conflicts build on nothing.
    void forget_bases(AppKey app);
    /// Forgets the versions and the members that an app has learnt of from its server.
    void forget_server(AppKey app);
    /// Erases all but what is hidden, and the app's progress.
    void erase_changes(AppKey app);
    /// Erases spare copies of any app, the oldest first, until `bytes` are free. False if there were none.
    bool erase_spares(std::uint64_t bytes);
    void erase_app(AppKey app);

    /// The latest user's. Makes it, if the app has none.
    [[nodiscard]] SyncProgress progress(AppKey app, Time now);
    /// The latest first. Empty if the app has never had a server.
    [[nodiscard]] std::vector<SyncProgress> users(AppKey app);
    void save(AppKey app, SyncProgress& progress);
    void erase(const SyncProgress& progress);

    [[nodiscard]] CollectionMembers& members() { return opened().members_; }
    [[nodiscard]] RemoteVersions& remote_versions() { return opened().remote_versions_; }
    void limit_remote_versions(std::uint64_t bytes_per_app) { remote_versions_.limit_to(bytes_per_app); }

    /// Runs `work` so that its calls take effect together.
    void transaction(const std::function<void()>& work) { db_.change(work, counts_by_app_, obsolete_); }
    /// Calls `done` once all so far is on disk.
    void sync(base::Done<base::Nothing> done) { db_.sync(std::move(done)); }
    /// The same, on the loop.
    void sync_now() { db_.sync_now(); }

    /// Has every app with anything in the outbox.
    [[nodiscard]] const std::map<AppKey, OutboxCounts>& counts_by_app() const { return counts_by_app_; }
    [[nodiscard]] OutboxCounts counts(AppKey app) const;
    [[nodiscard]] std::uint64_t last_number() const { return last_number_; }
    [[nodiscard]] std::uint64_t disk_bytes();
    [[nodiscard]] Database& database() { return db_; }

private:
    Outbox& opened() {
        db_.ensure_open();
        return *this;
    }
    void load(const std::string& folder, system::EventLoop& loop);
    void count(const OutboxEntry& entry, bool present);
    /// `entry` is about to take the place of `earlier`.
    void join_group(OutboxEntry& entry, const OutboxEntry& earlier);
    /// Returns what deletes the files that are obsolete now.
    [[nodiscard]] system::Action take_obsolete();

    LazyDatabase db_;
    RemoteVersions remote_versions_{db_};
    ProgressTable progress_{db_};
    CollectionMembers members_{db_};
    std::optional<Blobs> files_; ///< Set once it is open.
    std::map<AppKey, OutboxCounts> counts_by_app_;
    std::uint64_t last_number_ = 0;
    std::vector<BlobId> obsolete_; ///< To delete once no entry on disk names them.
};

} // namespace objectcache::store
