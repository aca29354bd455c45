#pragma once

#include "cache/budget.hpp"

#include <list>
#include <unordered_map>

namespace objectcache::cache {

/// Each app's hits, misses and writes. New entries wait in memory, where repeats merge, so that a
/// request costs no disk write.
class RequestLog {
public:
    RequestLog(const Settings& settings, ObjectStore& store, IncrementalJobs& jobs, Budget& budget);

    /// For each hit and miss, inside ObjectStore::use(). A listener may only take notes.
    base::Signal<const App&, const std::string& /*id*/, bool /*hit*/> read_recorded;
    base::Signal<store::AppKey, std::string_view /*account; empty for all*/> erased;

    // Inside ObjectStore::use():

    /// Counts towards the app's hit ratio, and logs as far as its rules allow.
    void record(App& app, const std::string& id, Request::Kind kind, const rules::Options& rules,
                std::uint64_t count = 1);
    /// Moves the oldest waiting entries to the store; true if none are left.
    bool flush_slice();
    [[nodiscard]] bool has_waiting() const { return !waiting_.empty(); }

    // Outside it:

    /// Oldest first. It has the entries of one account; with an empty name, those that belong to none.
    void read(App& app, std::string_view account, const ListOptions& options, base::Done<Page<Request>> done);
    void erase(store::AppKey app, base::Done<base::Nothing> done);
    /// Answers with how many entries the account had.
    void erase_account(store::AppKey app, std::string_view account, base::Done<std::uint64_t> done);
    /// The next entries after the position `after` that the rules let leave the device, and that the
    /// server does not have in full. None means that there are no more.
    void unsent(App& app, std::int64_t after, base::Done<std::vector<store::LoggedRequest>> done);
    void mark_sent(const App& app, const std::vector<store::LoggedRequest>& entries);
    /// Erases what the app's rules no longer allow.
    void apply_rules(App& app);

private:
    struct Waiting {
        std::shared_ptr<App> app;
        store::LoggedRequest entry;
        bool merges;
    };
    struct Key {
        store::AppKey app;
        Request::Kind kind;
        std::string_view id;

        friend bool operator==(const Key&, const Key&) = default;
    };
    struct Hash {
        std::size_t operator()(const Key& key) const noexcept;
    };
    using Position = std::list<Waiting>::iterator;

    [[nodiscard]] bool allowed(App& app, const store::LoggedRequest& entry);
    [[nodiscard]] Page<Request> page(App& app, std::int64_t after, std::size_t limit);
    Position discard(Position position);

    const Settings& settings_;
    ObjectStore& store_;
    IncrementalJobs& jobs_;
    Budget& budget_;
    std::list<Waiting> waiting_; ///< Oldest first.
    std::unordered_map<Key, Position, Hash> mergeable_;
    std::size_t waiting_bytes_ = 0;
};

} // namespace objectcache::cache
