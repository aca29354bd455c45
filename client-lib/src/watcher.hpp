#pragma once

#include "callback_queue.hpp"
#include "session.hpp"

#include <map>
#include <thread>

namespace objectcache::client {

/// Keeps an app's watches subscribed, across restarts of the daemon and changes of the token. It has
/// a connection and a thread of its own, so that waiting for events does not slow other calls.
class Watcher {
public:
    using Listener = std::function<void(const Event&)>;

    Watcher(const std::string& app_id, const CacheOptions& options, CallbackQueue& callbacks);
    Watcher(const Watcher&) = delete;
    Watcher& operator=(const Watcher&) = delete;
    ~Watcher() { stop(); }

    /// Returns, with the watch's number, when the daemon has the subscription.
    std::uint32_t add(std::string_view pattern, Listener listener);
    void remove(std::uint32_t number);
    /// After this, no listener is called, and the queue is not touched again.
    void stop();

private:
    struct Subscription {
        std::string pattern;
        Listener listener;
        std::atomic<std::size_t> undelivered = 0;
        std::atomic<bool> overflowed = false;
        std::atomic<bool> removed = false;
        // Where it was last subscribed; guarded by `mutex_`.
        std::weak_ptr<SharedConnection> connection;
        std::string daemon;
        bool revoked = false;
    };

    void subscribe(std::uint32_t number, Subscription& subscription);
    void on_event(wire::Reader in);
    void deliver(const std::shared_ptr<Subscription>& subscription, Event event);
    void run();
    void renew(const std::shared_ptr<SharedConnection>& connection);

    CallbackQueue& callbacks_;
    Session session_;
    std::mutex mutex_; ///< Taken under the connection's lock, so never held during a call.
    std::condition_variable stopped_;
    std::map<std::uint32_t, std::shared_ptr<Subscription>> subscriptions_;
    std::uint32_t last_number_ = 0;
    std::string newest_daemon_;
    std::atomic<bool> changed_ = false;
    bool stopping_ = false;
    std::thread thread_;
};

} // namespace objectcache::client
