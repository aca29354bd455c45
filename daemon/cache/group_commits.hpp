#pragma once

#include "cache/writes.hpp"
#include "store/descriptor_copier.hpp"
#include "system/event_loop.hpp"

#include <list>

namespace objectcache::cache {

/// One put or removal of an atomic group.
struct GroupItem {
    struct Extent {
        std::uint64_t offset = 0;
        std::uint64_t size = 0;
    };

    Put put{}; ///< Of a removal, only the id and `if_version` count.
    bool removal = false;
    std::string_view bytes{};       ///< Valid during the call only.
    std::optional<Extent> extent{}; ///< In place of `bytes`: where they are in the group's file.
};

/// Applies puts and removals together or not at all, and queues them for the server as one group.
class GroupCommits {
public:
    using Done = base::Done<std::vector<protocol::Description>>;

    static constexpr std::size_t most_items = 1000;

    GroupCommits(system::EventLoop& loop, ObjectStore& store, Budget& budget, Fills& fills, Writes& writes,
                 RequestLog& log, UnsentChanges& changes);
    GroupCommits(const GroupCommits&) = delete;
    GroupCommits& operator=(const GroupCommits&) = delete;
    ~GroupCommits();

    /// Answers once all is on disk, with a description for each item; a removal's is not `stored`. `file` is a
    /// regular file, or empty if no item has an extent.
    void commit(App& app, const Client& client, std::vector<GroupItem> items, base::Descriptor file, Done done);

    /// Gives up the client's groups whose bytes are still being read.
    void forget(const std::string& client);
    void revoke(const App& app);
    [[nodiscard]] bool idle() const;

private:
    struct Member;
    struct Job;
    using Position = std::list<Job>::iterator;

    void advance(Position job, const Result<base::Nothing>& last_step);
    /// Starts to copy the next extent; false if there is none.
    bool copy_next(Position job);

    // Inside ObjectStore::use():

    /// Throws what the group would fail with. Returns what must be evicted for it.
    std::vector<store::Slot> prepare(Job& job);
    void check_merged_size(const Job& job);
    [[nodiscard]] std::vector<protocol::Description> apply(Job& job);
    void fill_in(App& app, Member& member);
    [[nodiscard]] protocol::Description store(App& app, Member& member);

    system::EventLoop& loop_;
    ObjectStore& store_;
    Budget& budget_;
    Fills& fills_;
    Writes& writes_;
    RequestLog& log_;
    UnsentChanges& changes_;
    std::list<Job> jobs_;
};

} // namespace objectcache::cache
