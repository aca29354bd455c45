#include "watcher.hpp"

#include "protocol/names.hpp"
#include "wire/names.hpp"
#include "worker_thread.hpp"

namespace objectcache::client {
namespace {

/// An app that does not dispatch gets one Resync in place of the events past this many.
constexpr std::size_t most_undelivered = 65536;
constexpr Duration first_pause{100};
constexpr Duration longest_pause = std::chrono::seconds{30};

} // namespace

Watcher::Watcher(const std::string& app_id, const CacheOptions& options, CallbackQueue& callbacks)
    : callbacks_{callbacks}, session_{app_id, options,
                                      [this](SharedConnection& connection) {
                                          connection.listen([this](wire::Reader in) { on_event(in); },
                                                            [this](std::string_view daemon) {
                                                                const std::lock_guard lock{mutex_};
                                                                newest_daemon_ = daemon;
                                                                changed_ = true;
                                                            });
                                      }},
      thread_{start_thread_without_signals([this] { run(); })} {}

void Watcher::stop() {
    {
        const std::lock_guard lock{mutex_};
        stopping_ = true;
        for (const auto& [number, subscription] : subscriptions_) subscription->removed = true;
        stopped_.notify_all();
    }
    session_.close();
    if (thread_.joinable()) thread_.join();
}

std::uint32_t Watcher::add(std::string_view pattern, Listener listener) {
    const auto subscription = std::make_shared<Subscription>();
    subscription->pattern = pattern;
    subscription->listener = std::move(listener);
    std::unique_lock lock{mutex_};
    const std::uint32_t number = ++last_number_;
    subscriptions_.emplace(number, subscription);
    lock.unlock();
    try {
        subscribe(number, *subscription);
    } catch (...) {
        remove(number);
        throw;
    }
    return number;
}

void Watcher::remove(std::uint32_t number) {
    std::unique_lock lock{mutex_};
    const auto removed = subscriptions_.extract(number);
    lock.unlock();
    removed.mapped()->removed = true;
    session_.send({wire::watch_interface, "Unsubscribe"}, plain(number));
}

void Watcher::subscribe(std::uint32_t number, Subscription& subscription) {
    std::unique_lock lock{mutex_};
    subscription.revoked = false;
    lock.unlock();
    const Reply reply = session_.call({wire::watch_interface, "Subscribe"}, plain(number, subscription.pattern));
    lock.lock();
    subscription.connection = reply.connection;
    subscription.daemon = reply.message.sender();
    // What happened while the answer was on its way has not been weighed against it yet.
    changed_ = true;
    lock.unlock();
    reply.connection->wake();
}

void Watcher::on_event(wire::Reader in) {
    const std::uint32_t number = in.u32();
    const std::string_view kind = in.text();
    const std::lock_guard lock{mutex_};
    const auto found = subscriptions_.find(number);
    if (found == subscriptions_.end()) return;
    if (kind == "revoked") {
        found->second->revoked = true;
        changed_ = true;
    } else if (const auto known = protocol::from_name(kind, Event::Kind::Unauthorized)) {
        deliver(found->second, {*known, std::string{in.text()}, in.u64()});
    }
}

void Watcher::deliver(const std::shared_ptr<Subscription>& subscription, Event event) {
    if (subscription->undelivered >= most_undelivered) {
        subscription->overflowed = true;
        return;
    }
    ++subscription->undelivered;
    callbacks_.post([subscription, event = std::move(event)] {
        const bool last = --subscription->undelivered == 0;
        if (!subscription->removed) subscription->listener(event);
        if (last && subscription->overflowed.exchange(false) && !subscription->removed)
            subscription->listener({Event::Kind::Resync});
    });
}

void Watcher::renew(const std::shared_ptr<SharedConnection>& connection) {
    std::unique_lock lock{mutex_};
    changed_ = false;
    const auto all = subscriptions_;
    for (const auto& [number, subscription] : all) {
        if (subscription->daemon.empty()) continue; // add() is still at it.
        const bool same_daemon = newest_daemon_.empty() || subscription->daemon == newest_daemon_;
        if (!subscription->revoked && same_daemon && subscription->connection.lock() == connection) continue;
        subscription->connection.reset();
        const std::string daemon = newest_daemon_;
        lock.unlock();
        subscribe(number, *subscription);
        deliver(subscription, {Event::Kind::Resync});
        if (subscription->removed) session_.send({wire::watch_interface, "Unsubscribe"}, plain(number));
        lock.lock();
        // On a new bus, the name that was heard last belongs to the old one.
        if (newest_daemon_ == daemon) newest_daemon_ = subscription->daemon;
    }
}

void Watcher::run() {
    for (Duration pause = first_pause;;) {
        const auto outcome = base::attempt([&] {
            const auto connection = session_.connection();
            const auto renewed = base::attempt([&] { renew(connection); });
            // For a daemon that is not there, the bus says when to try again.
            if (!renewed.ok() && renewed.error().what() != wire::service_absent) throw Error{renewed.error()};
            pause = first_pause;
            connection->read_until([&] { return changed_.load(); });
        });
        std::unique_lock lock{mutex_};
        if (!outcome.ok()) {
            stopped_.wait_for(lock, pause, [&] { return stopping_; });
            pause = std::min(2 * pause, longest_pause);
        }
        if (stopping_) return;
    }
}

} // namespace objectcache::client
