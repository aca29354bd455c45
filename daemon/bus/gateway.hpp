#pragma once

#include "bus/call_scheduler.hpp"
#include "bus/skeleton.hpp"
#include "cache/object_store.hpp"
#include "store/store_monitor.hpp"

namespace objectcache::bus {

/// Drives the bus connection from the event loop, knows who is calling, and notices who leaves.
class Gateway {
public:
    /// The codes with which it stops the loop.
    static constexpr int bus_lost = 1;
    static constexpr int store_lost = 2;

    Gateway(wire::Connection& connection, system::EventLoop& loop, cache::Apps& apps, cache::ObjectStore& store,
            store::StoreMonitor& monitor);

    /// Puts the interfaces on the bus. Call it once. Throws if one of those in dbus-interfaces/ is missing.
    void serve(std::vector<std::shared_ptr<Skeleton>> skeletons);

    /// Handles all that has arrived.
    void drain();

    [[nodiscard]] bool busy() const;
    [[nodiscard]] bool has_clients() const { return !peers_.empty(); }
    /// A client has left, and all its calls have been run.
    base::Signal<const std::string& /*client*/> client_gone;
    base::Signal<> last_client_gone;

private:
    struct Peer {
        cache::Client client;
        base::Handle departure;
        std::shared_ptr<ClientBackpressure> backpressure;
        CallScheduler::Queue calls{};
        std::size_t awaiting_answer = 0; ///< Those of the calls that want an answer.
        std::size_t dropped = 0;         ///< Changes, since the last call that wants one.
    };

    /// Where the calls of one method go.
    struct Route {
        Skeleton& skeleton;
        Skeleton::Handler handler;
        bool runs_while_loading;
    };
    struct QueuedCall;

    Peer& identify(const wire::Call& call);
    void enqueue(wire::Call call, const Route& route);
    void dispatch(const Route& route, Incoming& incoming);
    [[nodiscard]] CallScheduler::Delay delay_of(const QueuedCall& queued) const;
    void run(const QueuedCall& queued);
    void prepare_to_wait();
    /// False if there was nothing to do.
    bool process_batch();
    void forget_departed();

    wire::Connection& connection_;
    system::EventLoop& loop_;
    cache::Apps& apps_;
    cache::ObjectStore& store_;
    store::StoreMonitor& monitor_;
    std::vector<std::shared_ptr<Skeleton>> skeletons_;
    std::map<std::string, Peer, std::less<>> peers_;
    CallScheduler scheduler_;
    std::vector<std::string> departed_;
    base::Handle all_departures_;
    bool due_now_ = false;
    system::Timer timeout_;
    system::Readiness readiness_;
};

} // namespace objectcache::bus
