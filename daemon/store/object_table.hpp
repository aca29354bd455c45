#pragma once

#include "store/database.hpp"
#include "store/journal.hpp"
#include "store/record.hpp"

#include <functional>

namespace objectcache::store {

/// The objects in the content database: their records, small bodies and tags.
class ObjectTable {
public:
    /// Where a scan goes on: after this id's record with this history key.
    struct Cursor {
        std::string id{};
        Version history_key = 0;
    };

    struct Link {
        std::string id;
        int level;
    };

    explicit ObjectTable(Database& database) : db_{database} {}

    /// The current version.
    [[nodiscard]] std::optional<Record> find(AppKey app, std::string_view id) const;
    [[nodiscard]] std::optional<Record> find(AppKey app, std::string_view id, Version version) const;
    [[nodiscard]] std::optional<Record> at(Slot slot) const;
    /// Up to `limit` of an id's versions below `before`, newest first.
    [[nodiscard]] std::vector<Record> versions(AppKey app, std::string_view id, Version before,
                                               std::size_t limit) const;
    [[nodiscard]] std::optional<std::string> body(Slot slot) const;
    /// The current records that have this target.
    [[nodiscard]] std::vector<Link> links_to(AppKey app, std::string_view target) const;

    // Each of these stops when `visit` returns false. It must not change the table.

    /// An app's records by id, earlier versions included.
    void scan(AppKey app, const Cursor& after, const std::function<bool(Record)>& visit) const;
    /// Unpinned objects that have expired by `now`.
    void expired(Instant now, std::optional<AppKey> app, const std::function<bool(Slot)>& visit) const;
    /// The records from a slot on, with nothing but slot, app, blob, level, cost, rank and sync state filled in.
    void inventory(Slot first, const std::function<bool(const Record&)>& visit) const;
    // These two are for the states Outdated and Orphan only.
    [[nodiscard]] std::uint64_t count(AppKey app, SyncState state) const;
    [[nodiscard]] std::vector<std::string> ids(AppKey app, SyncState state, const std::string& after,
                                               std::size_t limit) const;
    /// The highest of the server's versions among the copies, odd or else even. It reads all records.
    [[nodiscard]] Version latest_copy(AppKey app, bool odd) const;

    /// Whether an invalidation of each of its tags would find it.
    [[nodiscard]] bool has_tags_indexed(const Record& record) const;

    /// Returns the file that the change left without a record, or 0.
    BlobId apply(const Change& change);
    void set_rank(Slot slot, std::uint64_t rank);

private:
    void insert(const Record& record);
    void update(const Record& record);
    void index_tags(AppKey app, Slot slot, const std::vector<std::string>& tags, bool present);

    Database& db_;
};

} // namespace objectcache::store
