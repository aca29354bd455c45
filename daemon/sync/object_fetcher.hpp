#pragma once

#include "cache/upstream.hpp"
#include "sync/broadcast_client.hpp"
#include "sync/declaration.hpp"
#include "sync/replica.hpp"

#include <deque>

namespace objectcache::sync {

enum class FetchPurpose {
    Reader,   ///< It goes first, and is handed over even if it cannot be stored.
    Cache,    ///< Only to store it.
    Prefetch, ///< The same, and it yields to all others.
    Version,  ///< Only to learn that.
    Conflict, ///< To keep it as the loser against the unsent change.
};

struct FetchRequest {
    FetchPurpose purpose = FetchPurpose::Reader;
    bool fresh = false; ///< An answer to a message from before this request will not do.
    /// Bytes that a group of requests shares. An object that exceeds what is left is skipped.
    std::shared_ptr<std::uint64_t> allowance{};
};

struct FetchResult {
    enum class Kind {
        Absent, ///< The server has none.
        Known,  ///< The store had the right answer already, or has an unsent change.
        Stored,
        Skipped, ///< It is not in the store.
    };

    Kind kind = Kind::Absent;
    Version version = 0;
    std::optional<cache::Found> found{}; ///< What was skipped, if a reader is waiting.
    std::optional<Error> failure{};      ///< Why it was skipped, if the server failed on this object alone.
    std::optional<Error> refusal{};      ///< The same, if the store had no room.
};

/// Fetches objects from the server into the store. Requests for one id are coalesced, and those that come
/// together share a message. A large body then comes as a transfer. Nothing that was overtaken on its way is
/// stored.
class ObjectFetcher final : public cache::Upstream {
public:
    ObjectFetcher(system::EventLoop& loop, ServerClient& client, Declaration& declaration, Replica& replica,
                  cache::Fills& fills, transfer::Engine& engine, transfer::PartialDownloads& partials,
                  BroadcastClient& broadcast);
    /// Whoever waits gets Offline.
    ~ObjectFetcher() override;

    /// `done` runs on a later turn of the loop. The handle may outlive this.
    base::Handle get(const std::string& id, FetchRequest request, base::Done<FetchResult> done);
    /// Asks for nothing, to learn whether the server is there.
    base::Handle probe(const base::Done<base::Nothing>& done);
    /// How much of a large body has come.
    [[nodiscard]] std::uint64_t received(const std::string& id) const;
    /// Whether the start of it is kept, which has its room already.
    [[nodiscard]] bool has_partial(const std::string& id) const { return partials_.has(replica_.app().key(), id); }
    /// For a cancelled fetch that is to go on by itself: keeps that start for long.
    void keep_partial(const std::string& id) {
        partials_.extend(replica_.app().key(), id, transfer::PartialDownloads::long_lifetime);
    }
    /// The server has reported a version, perhaps ahead of the answer that is on its way.
    void note_report(const ObjectVersion& report);
    /// Whether the id is on its way. If so, what the device then holds is confirmed to the server.
    bool confirm_later(const std::string& id);

    [[nodiscard]] bool is_worth_trying() const override { return client_.is_worth_trying(); }
    base::Handle read(const std::string& id, bool fresh, base::Done<std::optional<cache::Found>> done) override;
    base::Handle read_version(const std::string& id, base::Done<Version> done) override;

private:
    struct Waiter;
    struct InFlightFetch;
    /// Without a value, the request is to be built anew.
    using Answers = base::Done<std::optional<std::vector<RemoteObject>>>;

    void add_waiter(const std::string& id, Waiter waiter);
    void remove_waiter(const std::string& id, std::uint64_t number);
    void queue(InFlightFetch& fetch);
    void send_queued();
    base::Handle ask(Holdings held, Answers done);
    void take_answers(const std::vector<std::string>& ids,
                      Result<std::optional<std::vector<RemoteObject>>> answers);
    /// Runs `step`, which finishes the fetch by returning something or by throwing.
    void advance(const std::string& id, const std::function<std::optional<FetchResult>(InFlightFetch&)>& step);
    void finish(const std::string& id, const Result<FetchResult>& result);

    // These are in fetch_results.cpp.
    [[nodiscard]] std::optional<FetchResult> take_answer(InFlightFetch& fetch);
    void start_transfer(InFlightFetch& fetch);
    [[nodiscard]] std::optional<FetchResult> end_transfer(InFlightFetch& fetch);
    [[nodiscard]] std::optional<FetchResult> apply(InFlightFetch& fetch);
    [[nodiscard]] FetchResult store(InFlightFetch& fetch);
    /// `has_bytes` says that the answer is complete.
    void compare_local(InFlightFetch& fetch, bool has_bytes);
    void drop_outdated(InFlightFetch& fetch);
    void note_fetch_time(const InFlightFetch& fetch);

    system::EventLoop& loop_;
    ServerClient& client_;
    Declaration& declaration_;
    Replica& replica_;
    cache::Fills& fills_;
    transfer::Engine& engine_;
    transfer::PartialDownloads& partials_;
    BroadcastClient& broadcast_;
    system::Timer sender_;
    std::map<std::string, std::unique_ptr<InFlightFetch>> fetches_;
    std::deque<std::string> queued_;
    std::uint64_t last_waiter_ = 0;
    base::HandleSet calls_;
    base::Handle cancellations_;
};

} // namespace objectcache::sync
