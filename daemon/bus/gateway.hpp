#pragma once

#include "bus/call_scheduler.hpp"
#include "bus/client_backpressure.hpp"
#include "cache/service.hpp"

namespace objectcache::bus {

/// A call from a known client, with its arguments ready to read.
struct Incoming {
    const wire::Call& call;
    const cache::Client& client;
    wire::Reader in;
    const std::shared_ptr<ClientBackpressure>& unread;

    /// Answers when the outcome is known; `write(Writer&, const T&)` encodes the value.
    template <class T, class Write>
    [[nodiscard]] base::Done<T> answer(Write write) const {
        return [call = call, write](const Result<T>& outcome) {
            if (outcome.ok()) call.reply([&](wire::Writer& out) { write(out, outcome.value()); });
            else call.fail(outcome.error());
        };
    }
    /// The same for a value that is one plain argument, or none.
    template <class T = base::Nothing>
    [[nodiscard]] base::Done<T> answer() const {
        return answer<T>([](wire::Writer& out, const T& value) {
            if constexpr (!std::is_same_v<T, base::Nothing>) out << value;
        });
    }
};

/// Drives the bus connection from the event loop, knows who is calling, and notices who leaves.
class Gateway {
public:
    using Arguments = std::vector<wire::Argument>;

    /// The codes with which it stops the loop.
    static constexpr int bus_lost = 1;
    static constexpr int store_lost = 2;

    Gateway(wire::Connection& connection, system::EventLoop& loop, cache::Service& service);

    /// A method for any caller. An `a{sv}` of options is added to its arguments.
    [[nodiscard]] wire::Method open_method(const char* name, Arguments in, Arguments out,
                                           std::function<void(Incoming&)> handle);
    /// The same with a token in front, which has been read and checked when `handle` runs.
    [[nodiscard]] wire::Method method(const char* name, Arguments in, Arguments out,
                                      std::function<void(cache::Service&, Incoming&, cache::App&)> handle);

    /// Handles all that has arrived.
    void drain();

    [[nodiscard]] bool busy() const;
    [[nodiscard]] bool has_clients() const { return !peers_.empty(); }
    base::Signal<> last_client_gone;

    [[nodiscard]] cache::Service& service() const { return service_; }

private:
    struct Peer {
        cache::Client client;
        wire::Connection::Hold departure;
        std::shared_ptr<ClientBackpressure> unread;
        CallScheduler::Queue calls{};
        std::size_t asking = 0;  ///< Those of the calls that want an answer.
        std::size_t dropped = 0; ///< Changes, since the last call that wants one.
    };

    using Handle = std::function<void(Incoming&)>;
    struct Waiting;

    Peer& identify(const wire::Call& call);
    void admit(wire::Call call, const Handle& handle, bool is_early);
    [[nodiscard]] CallScheduler::Wait wait_of(const Waiting& waiting) const;
    void run(const Waiting& waiting);
    void prepare();
    /// False if there was nothing to do.
    bool take_turn();
    void forget_departed();

    wire::Connection& connection_;
    system::EventLoop& loop_;
    cache::Service& service_;
    std::map<std::string, Peer, std::less<>> peers_;
    CallScheduler scheduler_;
    std::vector<std::string> departed_;
    wire::Connection::Hold all_departures_;
    bool due_now_ = false;
    system::Timer timeout_;
    system::Readiness readiness_;
};

} // namespace objectcache::bus
