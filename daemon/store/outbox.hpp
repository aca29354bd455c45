#pragma once

#include "store/blobs.hpp"
#include "store/lazy_database.hpp"
#include "store/remote_versions.hpp"

namespace objectcache::store {

/// A change that the server does not have, or a version that lost a conflict.
struct OutboxEntry {
    enum class Kind { Put, Removal, Invalidation };
    enum class State { Waiting, Refused, LostMine, LostTheirs };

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

    [[nodiscard]] bool lost() const { return state >= State::LostMine; }
};

/// Reads all of an entry's file, and throws if it is damaged. Safe on any thread.
void check_file(int fd, const OutboxEntry& entry);

struct OutboxCounts {
    std::uint64_t unsent = 0;
    std::uint64_t invalidations = 0; ///< Among the unsent.
    std::uint64_t refused = 0;       ///< Likewise.
    std::uint64_t conflicts = 0;
    std::uint64_t bytes = 0;      ///< The disk space that no record is charged for.
    std::uint64_t file_bytes = 0; ///< The part of it that is in files.
};

/// How far an app has come with its server.
struct SyncProgress {
    std::string device{};   ///< Random.
    Time bound{};           ///< When it began.
    std::string tags{};     ///< The server's cursor after the last invalidation that was applied.
    std::uint64_t feed = 0; ///< The same for the user's own objects.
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
    /// Up to `limit` unsent or else lost entries whose number is above `after`, oldest first.
    [[nodiscard]] std::vector<OutboxEntry> page(AppKey app, bool lost, std::uint64_t after, std::size_t limit);
    /// Of an entry without a file. Throws if they are damaged.
    [[nodiscard]] std::string bytes(const OutboxEntry& entry);
    [[nodiscard]] const Blobs& files() { return *opened().files_; }

    /// Numbers the entry. An unsent one takes the place of the one before it for the same id, and
    /// takes over its `base` and `since`. If `source` is given, `entry.file` names a file there.
    void add(OutboxEntry& entry, std::string_view bytes = {}, const Blobs* source = nullptr);
    /// Saves the fields from `state` to `refusal`, other than the id and the number.
    void update(const OutboxEntry& old, const OutboxEntry& changed);
    void erase(const OutboxEntry& entry);
    /// Forgets what an app has learnt from its server, so that its changes build on nothing.
    void forget_server(AppKey app);
    void erase_app(AppKey app);

    /// Makes it, if the app has none.
    [[nodiscard]] SyncProgress progress(AppKey app, Time now);
    void save(AppKey app, const SyncProgress& progress);
    [[nodiscard]] RemoteVersions& remote_versions() { return opened().remote_versions_; }
    void limit_remote_versions(std::uint64_t bytes_per_app) { remote_versions_.limit_to(bytes_per_app); }

    /// Runs `work` so that its calls take effect together.
    void transaction(const std::function<void()>& work) { db_.change(work, counts_by_app_, obsolete_); }
    /// Calls `done` once all so far is on disk.
    void sync(base::Done<base::Nothing> done) { db_.sync(std::move(done)); }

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
    /// Returns what deletes the files that are obsolete now.
    [[nodiscard]] system::Action take_obsolete();

    LazyDatabase db_;
    RemoteVersions remote_versions_{db_};
    std::optional<Blobs> files_; ///< Set once it is open.
    std::map<AppKey, OutboxCounts> counts_by_app_;
    std::uint64_t last_number_ = 0;
    std::vector<BlobId> obsolete_; ///< To delete once no entry on disk names them.
};

} // namespace objectcache::store
