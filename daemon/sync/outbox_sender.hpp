#pragma once

#include "sync/object_fetcher.hpp"

namespace objectcache::sync {

/// Drains an app's outbox: small changes in batches, one at a time, and beside them one large file. An atomic group
/// is a batch of its own.
/// A change that fails waits by itself, and holds up no other.
class OutboxSender {
public:
    OutboxSender(system::EventLoop& loop, ServerClient& client, Declaration& declaration, store::Outbox& outbox,
                 Replica& replica, ObjectFetcher& fetcher);

    /// There may be something new to send.
    void wake();
    /// The same, without waiting out a failure to get through.
    void retry_now();
    /// Makes the next wait after a failure the shortest.
    void reset_backoff() { failures_ = 0; }
    /// Tries each change that waits now, and then calls `done`. A failure to get through is passed on.
    base::Handle flush(base::Done<base::Nothing> done);
    /// The server has reported a version, perhaps ahead of its answer to a change.
    void note_report(const ObjectVersion& report);

    /// The device's name or its server has changed, so what was uploaded or has failed no longer counts.
    void start_afresh();

    [[nodiscard]] const std::string& problem() const { return problem_; }
    [[nodiscard]] std::string problem_with(const store::OutboxEntry& entry) const;
    [[nodiscard]] std::uint64_t accepted() const { return accepted_; }
    /// The changes that wait after a failure of their own.
    [[nodiscard]] std::uint64_t failing() const { return failed_.size(); }

    /// A change has lost against the server's version, which is now to be fetched.
    base::Signal<> lost_conflict;

private:
    static constexpr std::size_t largest_batch = 256;

    struct FailedChange {
        unsigned failures = 0;
        Duration due{};
        Duration not_before{}; ///< As the server has asked.
        std::string cause{};
    };
    struct Batch {
        std::vector<store::OutboxEntry> entries{};
        std::string declaration{};
        std::multimap<std::string, Version> reports{};
        bool is_cut_short = false; ///< More was ready to go.

        [[nodiscard]] bool is_group() const { return entries.front().group != 0; }
    };

    void proceed();
    /// Fills the batch, starts an upload, and sets the timer for the changes that wait.
    [[nodiscard]] ChangeList next_batch();
    /// When a change may be tried again; empty for now.
    [[nodiscard]] std::optional<Duration> due_time(const store::OutboxEntry& entry) const;
    /// For a single change or a group. Empty unless all of them can go now.
    [[nodiscard]] std::vector<Change> prepare(const std::vector<store::OutboxEntry>& entries);
    [[nodiscard]] std::optional<Change> prepare(const store::OutboxEntry& entry);
    [[nodiscard]] std::string upload_name(const store::OutboxEntry& entry) const;
    void start_upload(const store::OutboxEntry& entry);
    void take_upload(const ServerResponse& response);
    void retry_later(const store::OutboxEntry& entry, std::string cause, Duration at_least = {});
    void pause(const Error& error);
    void end_flush(const Result<base::Nothing>& outcome);

    // These are in outbox_outcomes.cpp.

    void take_response(const ServerResponse& response);
    void take_group_outcomes(const std::vector<Outcome>& outcomes);
    void take_outcome(const store::OutboxEntry& sent, const Outcome& outcome);
    /// For an error that is about one change. False if it is about getting through at all.
    bool blame(const store::OutboxEntry& sent, const ServerResponse& response);
    void keep_rival(const store::OutboxEntry& entry);

    system::EventLoop& loop_;
    const system::Clock& clock_;
    ServerClient& client_;
    Declaration& declaration_;
    store::Outbox& outbox_;
    Replica& replica_;
    ObjectFetcher& fetcher_;
    system::Timer timer_;
    base::Handle call_;
    Batch batch_;
    std::size_t batch_limit_;
    std::optional<store::OutboxEntry> uploading_;
    base::Handle upload_;
    std::set<std::uint64_t> uploaded_;
    /// By id: the server's version is being fetched, to be kept as the loser.
    std::map<std::string, base::Handle> fetching_rivals_;
    std::map<std::uint64_t, FailedChange> failed_;

    unsigned failures_ = 0;
    unsigned lone_failures_ = 0; ///< Requests in a row that failed as a whole, each with one change.
    Duration paused_until_{};
    std::string problem_;
    std::uint64_t accepted_ = 0;

    base::Done<base::Nothing> flushed_;
    std::uint64_t flush_mark_ = 0; ///< The flush is about the changes up to this number.
    std::set<std::uint64_t> failed_in_flush_;
};

} // namespace objectcache::sync
