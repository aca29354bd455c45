#pragma once

#include "sync/server_source.hpp"
#include "transfer/partial_downloads.hpp"

#include <deque>

namespace objectcache::sync {

/// Why an object is asked for.
struct Need {
    enum class For {
        Reader,   ///< It goes first, and is handed over even if it cannot be stored.
        Cache,    ///< Only to store it.
        Ahead,    ///< The same, and it yields to all others.
        Version,  ///< Only to learn that.
        Conflict, ///< To keep it as the loser against the unsent change.
    };

    For purpose = For::Reader;
    bool insists = false; ///< An answer to a question from before this one will not do.
    /// Bytes that a group of needs shares. An object that exceeds what is left is skipped.
    std::shared_ptr<std::uint64_t> allowance{};
    const void* owner = nullptr; ///< For withdrawing it.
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

/// Fetches objects from the server into the store. Needs for one id share a request, and requests
/// that come together share a message. Nothing that was overtaken on its way is stored.
class ObjectFetcher {
public:
    explicit ObjectFetcher(SyncSession& link);
    ~ObjectFetcher();

    /// `done` runs on a later turn of the loop.
    void get(const std::string& id, Need need, base::Done<FetchResult> done);
    /// Forgets a need. If no other is left, what has come of a large body is kept for `patience`.
    void withdraw(const std::string& id, const void* owner, Duration patience);
    /// How much of a large body has come.
    [[nodiscard]] std::uint64_t received(const std::string& id) const;
    /// Whether a part of it is kept, which has its room already.
    [[nodiscard]] bool has_begun(const std::string& id) const { return parking_.has(id); }
    /// Asks for nothing, to learn whether the server is there.
    void probe(const base::Done<base::Nothing>& done);
    /// The server has reported a version, perhaps ahead of the answer that is on its way.
    void note(const ObjectVersion& report);
    /// Whether the id is on its way. If so, what the device then holds is confirmed to the server.
    bool confirm_later(const std::string& id);
    void fail_all(const Error& why);

private:
    struct Waiter;
    struct InFlightFetch;

    void launch();
    void ask(Holdings held, base::Done<std::vector<RemoteObject>> done);
    void take_answers(const std::vector<std::string>& ids, Result<std::vector<RemoteObject>> answers);
    /// Runs `step`, which finishes the flight by returning something or by throwing.
    void advance(const std::string& id, const std::function<std::optional<FetchResult>(InFlightFetch&)>& step);
    [[nodiscard]] std::optional<FetchResult> weigh(InFlightFetch& flight);
    [[nodiscard]] std::optional<FetchResult> land(InFlightFetch& flight);
    [[nodiscard]] FetchResult store(InFlightFetch& flight);
    void drop_outdated(InFlightFetch& flight);
    void start_download(InFlightFetch& flight);
    void start_reception(InFlightFetch& flight);
    [[nodiscard]] std::optional<FetchResult> end_reception(InFlightFetch& flight,
                                                           const Result<base::Nothing>& outcome);
    void note_figures(const InFlightFetch& flight);
    void queue(InFlightFetch& flight);
    void finish(const std::string& id, const Result<FetchResult>& arrival);

    SyncSession& link_;
    system::Timer launcher_;
    std::map<std::string, std::unique_ptr<InFlightFetch>> flights_;
    std::deque<std::string> unasked_;
    std::deque<std::string> unfetched_; ///< Their bodies wait for a turn.
    std::list<std::optional<Call>> calls_;
    PartialDownloads parking_;
};

} // namespace objectcache::sync
