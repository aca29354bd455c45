#pragma once

#include "wire/connection.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>

namespace objectcache::client {

/// For calls that take as long as their work does. If the daemon dies, the bus ends them at once.
inline constexpr Duration no_timeout = std::chrono::hours{24 * 7};

/// The connection was gone before the call left, so making it again cannot repeat its effect.
class Unsent : public Error {
public:
    explicit Unsent(const Error& cause) : Error{cause} {}
};

class SharedConnection;

struct Reply {
    std::shared_ptr<SharedConnection> connection; ///< A message must not outlive its connection.
    wire::Message message;

    [[nodiscard]] wire::Reader body() const { return message.body(); }
};

/// A bus connection that many threads can call over at once. It has no thread of its own: one of
/// the waiting threads reads for all, so a lone caller pays for no hand-over.
class SharedConnection : public std::enable_shared_from_this<SharedConnection> {
public:
    /// Connects to `bus` or, if that is empty, to the bus that $OBJECTCACHE_BUS names or that has the service.
    static std::shared_ptr<SharedConnection> find_service(const std::string& bus, Duration timeout);

    explicit SharedConnection(std::string bus) : bus_{std::move(bus)}, connection_{bus_} {}

    [[nodiscard]] const std::string& bus() const { return bus_; }
    [[nodiscard]] bool broken() const { return broken_; }

    Reply call(const wire::Member& member, const wire::Fill& fill, Duration timeout);
    /// Wants no answer, and ignores failure.
    void send(const wire::Member& member, const wire::Fill& fill) noexcept;
    [[nodiscard]] std::string text_property(const char* interface, const char* name, Duration timeout);

    /// Both handlers run on whichever thread is reading, and must not use the connection. Only signals from
    /// the daemon that answered last are passed on.
    void listen(std::function<void(wire::Reader)> on_event, std::function<void(std::string_view)> on_new_daemon);
    /// Reads until `finished`, which is tested after each message and each wake().
    void read_until(const std::function<bool()>& finished);
    void wake();
    /// Makes all calls fail, also those that are waiting.
    void close();

private:
    void read_until(std::unique_lock<std::mutex>& lock, const std::function<bool()>& finished);
    void read_some(std::unique_lock<std::mutex>& lock);

    std::string bus_;
    wire::Connection connection_;
    std::vector<base::Handle> matches_;
    base::Descriptor eventfd_ = base::make_eventfd();
    std::mutex mutex_;
    std::condition_variable progress_;
    std::string daemon_;
    bool polling_ = false;
    std::atomic<bool> broken_ = false;
};

} // namespace objectcache::client
