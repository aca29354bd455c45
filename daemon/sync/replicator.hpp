#pragma once

#include "sync/collection_list.hpp"
#include "sync/object_fetcher.hpp"

#include <objectcache/sync.hpp>

#include <deque>

namespace objectcache::sync {

/// Fetches the members of collections that the device lacks, as far as the app's pinned share has room.
///
/// What it lacks is not stored. It is found by comparing the list with the records: all of them at the start, and
/// later each id that changes on either side.
class Replicator {
public:
    Replicator(system::EventLoop& loop, ServerClient& client, CollectionList& list, Replica& replica,
               ObjectFetcher& fetcher, cache::ObjectStore& store, cache::Budget& budget, cache::Watches& watches);

    /// Compares all members with the store again.
    void rescan();
    /// Compares one, soon.
    void check_later(const std::string& id);
    /// Tries again what has failed or had no room.
    void retry_now();
    /// The same, and calls `done` once there is nothing left to fetch now.
    base::Handle complete(base::Done<base::Nothing> done);

    [[nodiscard]] CollectionStatus status() const;
    /// Whether it has fetched all that there is room for.
    [[nodiscard]] bool is_current() const { return is_idle() && count(State::Failed) == 0; }
    [[nodiscard]] const std::string& problem() const { return problem_; }
    [[nodiscard]] std::uint64_t received() const { return received_; }
    /// The members that have failed or have no room.
    [[nodiscard]] std::uint64_t skipped() const { return count(State::Failed) + count(State::NoRoom); }

private:
    enum class State { Queued, Fetching, Failed, NoRoom };
    struct Missing {
        Version version = 0;
        std::uint64_t size = 0;
        State state = State::Queued;
    };
    using Entry = std::map<std::string, Missing>::iterator;

    [[nodiscard]] bool is_idle() const;
    [[nodiscard]] std::uint64_t count(State state) const { return counts_.at(static_cast<std::size_t>(state)); }
    void set_state(Entry entry, State state);
    void tally(const Missing& missing, bool present);
    void requeue(State state);
    void proceed();
    void scan_slice();
    /// Inside ObjectStore::use(). `is_news` says that the server has just listed the member.
    void check(const std::string& id, const std::optional<store::CollectionMember>& member, bool is_news = false);
    void fetch_queued();
    void take_result(const std::string& id, Version asked, const Result<FetchResult>& result);
    void fail(const Error& error);
    void announce();

    ServerClient& client_;
    CollectionList& list_;
    Replica& replica_;
    ObjectFetcher& fetcher_;
    cache::Budget& budget_;
    cache::Watches& watches_;
    system::Timer worker_;
    system::Timer retrier_;
    system::Timer room_check_;
    system::Timer announcer_;
    std::vector<base::Handle> listeners_;
    base::HandleSet fetches_;

    std::optional<std::string> scanned_up_to_; ///< Empty unless a scan is under way.
    std::uint64_t scanned_ = 0;
    std::set<std::string> to_check_;
    std::map<std::string, Missing> missing_;
    std::deque<std::string> queue_;
    std::array<std::uint64_t, 4> counts_{};
    std::uint64_t missing_bytes_ = 0;
    std::uint64_t reserved_ = 0;  ///< The room that the fetches under way will take.
    std::uint64_t last_room_ = 0; ///< When a member last had none.
    std::uint64_t received_ = 0;
    unsigned failures_ = 0;
    bool store_reopened_ = false;
    bool paused_ = false; ///< The server cannot be reached.
    std::string problem_;
    CollectionStatus announced_;
    base::Done<base::Nothing> completed_;
};

} // namespace objectcache::sync
