#pragma once

#include "cache/leases.hpp"
#include "cache/request_log.hpp"
#include "cache/unsent_changes.hpp"
#include "protocol/description.hpp"

namespace objectcache::cache {

/// A write, without its bytes.
struct Put {
    std::string id{};
    PutOptions options{};
    std::optional<LeaseId> lease{};
    store::ResponseInfo origin{};
    Version remote = 0;      ///< Set if this is a copy of that version on the app's server.
    bool ahead = false;      ///< Nobody has asked for the object yet.
    int inherited_level = 0; ///< That of a link to it which the caller is about to write.
    /// A record that the caller drops right after the write, so that its room counts as free.
    std::string displaces{};
    /// A copy that somebody waits for. It is stored unpinned if its collection has no room.
    bool for_reader = false;

    /// Whether the app itself changes the object, as opposed to filling the cache.
    [[nodiscard]] bool is_edit() const { return !options.fill_only && !lease && origin.status == 0 && remote == 0; }
};

struct BatchItem {
    Put put;
    std::string_view bytes;
};

/// The one path by which objects are stored.
class Writes {
public:
    /// A write that has passed its checks, as things stand.
    struct Intent {
        store::Record record;
        std::optional<store::Record> old;
        rules::Options rules;
        bool keep_old = false;
        bool blocked_by_unsent = false; ///< It only fills the cache, and an unsent change is in the way.

        std::optional<store::Record> displaced{};

        [[nodiscard]] const store::Record* old_record() const { return old ? &*old : nullptr; }
        /// The record whose room it takes.
        [[nodiscard]] const store::Record* predecessor() const { return displaced ? &*displaced : old_record(); }
    };

    /// The bytes of a write: in memory, or in a finished file.
    struct Body {
        std::string_view bytes{};
        store::Blobs::Draft* file = nullptr;
        std::uint64_t file_size = 0;
        std::uint64_t file_checksum = 0;
    };

    Writes(ObjectStore& store, Budget& budget, Fills& fills, Leases& leases, RequestLog& log,
           UnsentChanges& changes)
        : store_{store}, budget_{budget}, fills_{fills}, leases_{leases}, log_{log}, changes_{changes} {}

    void put(App& app, const Put& put, std::string_view bytes, const base::Done<protocol::Description>& done);
    /// Each item succeeds or fails by itself.
    using Outcomes = std::vector<Result<protocol::Description>>;
    void put_many(App& app, const std::vector<BatchItem>& items, const base::Done<Outcomes>& done);
    void set_pin(App& app, const std::string& id, bool pin, const base::Done<protocol::Description>& done);

    // The steps of a put, for bytes that take time to arrive. The first two run inside ObjectStore::use().

    /// Throws what the write would fail with, other than for lack of space. Changes no object.
    [[nodiscard]] Intent prepare(App& app, const Put& put, std::uint64_t size);
    /// Throws what the write would fail with if the store had `others` more bytes of its level.
    void check_room(App& app, const Put& put, std::uint64_t size, std::uint64_t others = 0);
    /// `began` is the write's place among transfers; see Fills.
    protocol::Description store(App& app, const Put& put, const Body& body, std::uint64_t began = UINT64_MAX);
    /// Saves what has changed in `record`, apart from its bytes, and fills in what follows from that.
    /// Inside ObjectStore::use().
    protocol::Description revise(App& app, const store::Record& old, store::Record& record);
    /// Passes `value` on at once or, if `durable`, when all is on disk.
    template <class T>
    void acknowledge(T value, bool durable, const base::Done<T>& done) {
        if (!durable) {
            done(std::move(value));
            return;
        }
        changes_.sync([value = std::move(value), done](const Result<base::Nothing>& synced) {
            if (synced.ok()) done(value);
            else done(synced.error());
        });
    }

    /// Describes a write that succeeded and left nothing behind.
    [[nodiscard]] static protocol::Description describe_unstored(const Intent& intent);

private:
    /// Whether its admission rule, if any, wants a copy, and more than those that would make way for it.
    [[nodiscard]] bool is_admitted(App& app, const Intent& intent, const std::vector<store::Slot>& victims);
    [[nodiscard]] std::vector<store::Slot> plan_room(App& app, const Put& put, Intent& intent);
    void check_version(const Put& put, const Intent& intent);
    /// A snapshot that has no room must not make the app's own writes fail, so its pin gives way.
    void demote_pin_without_room(App& app, store::Record& record, const store::Record* old);

    ObjectStore& store_;
    Budget& budget_;
    Fills& fills_;
    Leases& leases_;
    RequestLog& log_;
    UnsentChanges& changes_;
};

} // namespace objectcache::cache
