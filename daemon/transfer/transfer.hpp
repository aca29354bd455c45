#pragma once

#include "device/device.hpp"
#include "http_client/retry.hpp"
#include "transfer/hosts.hpp"
#include "transfer/source.hpp"
#include "transfer/throttle.hpp"

#include <list>

namespace objectcache::transfer {

/// From the lowest to the highest.
enum class Priority {
    Prefetch,   ///< Nobody has asked for it yet. It yields the network to the foreground.
    Background, ///< It keeps the cache up to date.
    Foreground, ///< A caller is waiting.
};

/// Each app has a queue of each kind, with its own limit on how many transfers run at once.
enum class Queue { Web, Server, Multicast };

struct Job {
    store::AppKey app = 0;
    Queue queue = Queue::Web;
    std::string key{};            ///< The stored id. Only transfers with the same one can be coalesced.
    std::shared_ptr<Host> host{}; ///< Null if it needs no connection.
    std::unique_ptr<Source> source{};
};

/// One body on its way from a source into a spool, over as many tries as that takes. It has the highest priority
/// among its subscribers, and ends when the last of them leaves.
class Transfer : public std::enable_shared_from_this<Transfer> {
public:
    /// `on_change` runs when its priority may have changed, and when it has ended.
    Transfer(system::EventLoop& loop, const device::Device& device, TransferThrottle& throttle, Job job,
             std::function<void(Transfer&)> on_change);

    [[nodiscard]] const Job& job() const { return job_; }
    [[nodiscard]] Priority priority() const;
    [[nodiscard]] bool is_queued() const { return state_ == State::Queued; }
    [[nodiscard]] bool has_ended() const { return state_ == State::Ended; }
    [[nodiscard]] bool is_complete() const { return has_ended() && !error_; }
    [[nodiscard]] const std::optional<Error>& error() const { return error_; }
    /// Whether it broke off or was cancelled, so that another may go on from what it has received.
    [[nodiscard]] bool leaves_partial() const;
    [[nodiscard]] std::uint64_t received() const;

    void start();
    /// Leaves its connection for a new one, if nothing is lost by that.
    void reconnect();
    void fail(const Error& error) { end(error); }
    void forbid_partial() { may_leave_partial_ = false; }

private:
    friend class Subscription;
    enum class State { Queued, Connected, Retrying, Ended };

    struct Subscriber {
        Priority priority;
        system::Action on_progress;
        std::uint64_t offset = 0;
    };

    void connect();
    void step();
    [[nodiscard]] bool pump();
    void retry_or_fail(const Error& error);
    void end(std::optional<Error> error);
    void notify() const;
    void update_priority();
    /// Drops what all subscribers have read, and ends a transfer that has none.
    void apply_backpressure();

    const system::Clock& clock_;
    const device::Device& device_;
    Job job_;
    std::function<void(Transfer&)> on_change_;
    TransferThrottle::Flow flow_;
    http::RetryPolicy retries_;
    system::Timer stepper_;
    system::Timer connector_;
    std::list<Subscriber> subscribers_;

    State state_ = State::Queued;
    std::optional<Error> error_;
    Duration connected_at_{};
    std::uint64_t received_at_connect_ = 0;
    bool yields_ = false; ///< It began as a prefetch, and so has a connection that can be paused.
    bool detached_ = false;
    bool cancelled_ = false;
    bool may_leave_partial_ = true;
};

/// The handle of one subscriber to a transfer. Destroying the last one cancels the transfer.
class [[nodiscard]] Subscription {
public:
    /// `on_progress` may only arrange to look later.
    Subscription(std::shared_ptr<Transfer> transfer, Priority priority, system::Action on_progress);

    [[nodiscard]] const Transfer* operator->() const { return transfer_; }
    /// The source, which the caller knows the kind of.
    template <class Kind>
    [[nodiscard]] Kind& source() const {
        return static_cast<Kind&>(*transfer_->job_.source);
    }
    [[nodiscard]] Spool* spool() const { return transfer_->job_.source->spool(); }

    /// Another one to the same transfer, also if that has ended.
    Subscription share(Priority priority, system::Action on_progress) const {
        return {transfer_->shared_from_this(), priority, std::move(on_progress)};
    }
    void set_priority(Priority priority);
    /// The subscriber needs nothing before `offset` any more.
    void move_to(std::uint64_t offset);
    /// Lets the transfer go on without subscribers, for as long as its body can be stored.
    void detach() { transfer_->detached_ = true; }

private:
    Transfer* transfer_;
    std::list<Transfer::Subscriber>::iterator place_;
    base::Handle handle_;
};

} // namespace objectcache::transfer
