#pragma once

#include "cache/app_activity.hpp"
#include "cache/incremental_jobs.hpp"
#include "cache/settings.hpp"
#include "replacement/eviction.hpp"
#include "store/outbox.hpp"
#include "store/policy_state_file.hpp"

namespace objectcache::cache {

/// The budget for a disk of which the store takes `used`: a tenth of it and at most 4 GiB. When the
/// disk runs low it shrinks, down to a tenth of that, so as to leave 5% of the disk (at most 1 GiB) free.
[[nodiscard]] std::uint64_t default_budget(const store::DiskSpace& disk, std::uint64_t used);

[[nodiscard]] inline bool is_lack_of_room(const Error& error) {
    return error.code() == ErrorCode::NoSpace || error.code() == ErrorCode::TooLarge;
}

/// Keeps the store within its disk budget. Objects are charged an estimate; what the database
/// really takes beyond that is measured, and comes off the top. Use it inside ObjectStore::use().
class Budget {
public:
    /// Space for a file that is still being written. It counts until it is destroyed.
    class Reservation {
    public:
        Reservation(Budget& budget, store::AppKey app, bool ahead = false)
            : budget_{budget}, app_{app}, ahead_{ahead} {}
        Reservation(const Reservation&) = delete;
        Reservation& operator=(const Reservation&) = delete;
        ~Reservation();

        /// Makes room for `bytes` in all, for an object of `level` that is to replace `old`.
        [[nodiscard]] bool grow(std::uint64_t bytes, int level, const store::Record* old, bool may_evict = true);
        void resize(std::uint64_t bytes);
        /// For a file that is only kept in case it is needed. It gives way to an object that has no room without
        /// it, and to a lower budget: `drop` then deletes the file and destroys this.
        void make_reclaimable(system::Action drop);

    private:
        friend class Budget;

        Budget& budget_;
        store::AppKey app_;
        bool ahead_;
        std::uint64_t bytes_ = 0;
        system::Action drop_;
    };

    Budget(const Settings& settings, const store::Directory& directory, store::Registry& registry,
           store::Outbox& outbox, const store::PolicyStateFile& history, Apps& apps, ObjectStore& store,
           IncrementalJobs& jobs);

    /// Looks at the disk and the database, and starts to give back space if there is too little.
    void enforce();
    /// The same on a later turn of the loop. Call it outside use().
    void enforce_later();
    /// Looks at the disk only. A call that writes begins with this.
    void refresh_disk_space();

    /// Shares follow use, so this must hear of each read and write that an app makes.
    void note_request(App& app, Request::Kind kind) { activity_.note_request(app, kind); }

    /// What must give way so that `record` can take the place of `old`. Throws TooLarge or NoSpace.
    /// `keep_old` asks to spare the old version, and becomes false if there is no room for both. `ahead`
    /// is as in a SpaceRequest.
    [[nodiscard]] std::vector<store::Slot> plan(const App& app, const store::Record& record,
                                                const store::Record* old, bool& keep_old, bool ahead = false);
    /// The same for several objects that add `cost` in all. The caller checks the pinned share.
    [[nodiscard]] std::vector<store::Slot> plan_growth(const App& app, int level, std::uint64_t cost);
    /// Throws NoSpace unless the disk itself can take `bytes` more, and the commit that follows.
    void claim_disk(std::uint64_t bytes);
    /// Evicts what was last planned. `file_bytes` are about to be written outside the database, which must shrink
    /// to match.
    void evict(const std::vector<store::Slot>& victims, std::uint64_t file_bytes);

    /// Throws TooLarge for an object that could not be stored even in an empty cache.
    void check_size(const App& app, std::uint64_t cost) const;
    [[nodiscard]] bool may_pin(const App& app, std::uint64_t cost, const store::Record* old) const;
    /// What is left of the app's pinned share for collections, which leave a sixteenth of it for edits.
    [[nodiscard]] std::uint64_t room_to_replicate(const App& app) const;
    [[noreturn]] void refuse_pin() const;
    [[nodiscard]] bool disk_allows_commit() const;

    [[nodiscard]] std::uint64_t total() const { return total_; }
    [[nodiscard]] std::uint64_t overhead() const { return overhead_ + reserved_; }
    [[nodiscard]] replacement::Quota quota_of(const App& app) const;
    [[nodiscard]] std::uint64_t room_for(const App& app) const { return std::min(total_, quota_of(app).bytes); }

private:
    using Victims = std::optional<std::vector<store::Slot>>;

    void measure();
    [[nodiscard]] std::vector<store::Slot> find_room(const App& app, const store::Record& record,
                                                     const store::Record* old, bool& keep_old, bool ahead);
    /// Calls `find` and, if that finds no room, again without more and more of the reclaimable reservations. Those
    /// are dropped only if that helps.
    [[nodiscard]] Victims reclaiming(const replacement::SpaceRequest& request,
                                     const std::function<Victims()>& find);
    void drop_oldest_reclaimable();
    /// Earlier users' hidden copies give way before any object does, until `wanted` more bytes fit.
    void erase_spare_copies(std::uint64_t wanted);
    [[nodiscard]] std::optional<std::vector<store::Slot>> admit(const replacement::SpaceRequest& request,
                                                                std::uint64_t room);
    /// An app's copies that an admission rule applies to, from the lowest ratio on, while `visit` wants more.
    void visit_by_admission_ratio(store::AppKey key, const std::function<bool(store::Slot)>& visit);
    [[nodiscard]] std::vector<store::Slot> targets_of(store::Slot link) const;
    bool shrink_slice();
    [[nodiscard]] std::vector<store::Slot> excess(std::size_t limit);
    [[nodiscard]] std::uint64_t capacity() const;
    [[nodiscard]] std::uint64_t headroom() const;
    [[nodiscard]] std::uint64_t slack() const;
    [[nodiscard]] std::uint64_t pin_limit() const;

    const Settings& settings_;
    const store::Directory& directory_;
    store::Registry& registry_;
    store::Outbox& outbox_;
    const store::PolicyStateFile& history_;
    Apps& apps_;
    ObjectStore& store_;
    IncrementalJobs& jobs_;
    replacement::ExpiredObjects expired_;
    replacement::EvictionHints hints_;
    AppActivity activity_;
    std::optional<store::AppKey> planned_for_; ///< None if the last plan was for a prefetch.

    std::uint64_t total_ = 0;
    std::uint64_t disk_available_ = 0;
    std::uint64_t overhead_ = 0;
    std::uint64_t measured_at_ = 0; ///< The store's turnover then.
    std::uint64_t reserved_ = 0;
    std::map<store::AppKey, std::uint64_t> reserved_by_app_;
    std::vector<Reservation*> reclaimable_; ///< Oldest first.
    bool shrinking_ = false;
};

} // namespace objectcache::cache
