#pragma once

#include "http/responses.hpp"
#include "transfer/range_reader.hpp"
#include "transfer/spool.hpp"

#include <list>

namespace objectcache::http {

class Downloads;

/// A request that goes to the network.
struct Order {
    std::shared_ptr<cache::App> app;
    Request request;
    /// Begun with the fetch, so that nothing which was asked for before a clear is stored after it.
    std::shared_ptr<const cache::Fill> since;
    std::optional<StoredResponse> copy{};
    std::optional<StoredResponse> fragment{};
    bool validates = true; ///< Whether to ask the server about `copy`.
};

/// Takes one response from the network into the store, and shows it to any number of readers meanwhile.
class Download : public std::enable_shared_from_this<Download> {
public:
    /// One reader's place in the body. A download that nobody reads, and that nobody has asked to
    /// finish alone, ends.
    class Tap {
    public:
        /// `on_news` may only note that there is some. `waits` says whether somebody is waiting for the body.
        Tap(std::shared_ptr<Download> download, system::Action on_news, bool waits = true);
        Tap(const Tap&) = delete;
        Tap& operator=(const Tap&) = delete;
        ~Tap();

        [[nodiscard]] Download& download() const { return *download_; }
        void move_to(std::uint64_t offset);

    private:
        friend class Download;

        std::shared_ptr<Download> download_;
        system::Action on_news_;
        bool waits_;
        std::uint64_t offset_ = 0;
    };

    Download(Downloads& downloads, Order order);

    // For readers.

    /// Null until it is there.
    [[nodiscard]] const Head* head() const { return arrival_ && unacknowledged_ == 0 ? &arrival_->head : nullptr; }
    [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }
    /// These need the head.
    [[nodiscard]] const transfer::Spool& spool() const { return *spool_; }
    /// Whether the response is also right for a request that did not cause it.
    [[nodiscard]] bool suits(const Request& other) const;
    [[nodiscard]] bool is_shareable() const { return shareable_; }
    [[nodiscard]] bool is_behind_portal() const { return behind_portal_; }
    /// Whether a 304 answers our question, not the caller's.
    [[nodiscard]] bool is_validating() const { return validating_; }
    /// The copy that such a 304 has confirmed.
    [[nodiscard]] const std::optional<StoredResponse>& confirmed() const { return confirmed_; }
    [[nodiscard]] bool is_complete() const { return state_ == State::Ended && !error_; }
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }
    [[nodiscard]] bool was_outrun() const { return outrun_; }
    /// The object that it has become, and the uptime then.
    [[nodiscard]] const std::optional<std::pair<protocol::Description, Duration>>& stored() const {
        return stored_;
    }
    /// Why all of a body that was meant for the store has not gone in, if the store refused it.
    [[nodiscard]] const std::optional<Error>& store_failure() const { return store_failure_; }
    /// Lets it go on without readers, for as long as it can be stored.
    void finish_alone() { alone_ = true; }

    // For Downloads.

    [[nodiscard]] const Order& order() const { return order_; }
    [[nodiscard]] bool is_waiting() const { return state_ == State::Waiting; }
    /// Takes on another request's store_options if that may wait for this response. `exactly` wants equal headers.
    [[nodiscard]] bool admit(const Request& other, bool exactly);
    void start();
    void reconnect();
    void fail(const Error& error);
    /// A download that began later has stored a response to the same request.
    void outdate() { outdated_ = true; }

private:
    enum class State { Waiting, Running, Ended };

    void connect(std::optional<Transfer::Start> start);
    void step();
    void accept(const Head& head);
    void invalidate_targets();
    void freshen_copy();
    void pump();
    void finish();
    void store(const Request& request, const ReceivedHead& arrival);
    void keep_fragment();
    void end();
    void review_readers();
    void review_lane();
    [[nodiscard]] bool may_store(const std::vector<std::string>& tags) const;
    /// Whether there is one, or has been since the request left.
    bool sees_portal();

    Downloads& downloads_;
    Order order_;
    std::optional<cache::Fill> fill_;
    std::list<Tap*> taps_;
    std::shared_ptr<Traffic::Lane> lane_;
    system::Timer timer_;
    std::optional<Transfer> transfer_;
    Duration asked_{};

    State state_ = State::Waiting;
    std::optional<ReceivedHead> arrival_;
    std::optional<std::uint64_t> size_;
    std::optional<transfer::Spool> spool_;
    std::optional<StoredResponse> confirmed_;
    std::optional<std::pair<protocol::Description, Duration>> stored_;
    std::optional<Error> error_;
    std::optional<Error> store_failure_;
    std::size_t unacknowledged_ = 0; ///< Invalidations that are not on disk yet.
    bool validating_ = false;
    bool shareable_ = false;
    bool behind_portal_ = false;
    bool outdated_ = false;
    bool outrun_ = false;
    bool alone_ = false;
};

} // namespace objectcache::http
