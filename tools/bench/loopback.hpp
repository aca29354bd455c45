#pragma once

#include "base/descriptor.hpp"

#include <atomic>
#include <chrono>
#include <list>
#include <mutex>
#include <thread>

namespace objectcache::bench {

[[nodiscard]] base::Descriptor connect_to(int port);

/// A way to a port on loopback, on which all that comes back shares one rate.
class ThrottledProxy {
public:
    ThrottledProxy(int port, double bytes_per_second);
    ThrottledProxy(const ThrottledProxy&) = delete;
    ThrottledProxy& operator=(const ThrottledProxy&) = delete;
    ~ThrottledProxy();

    [[nodiscard]] int port() const { return port_; }
    /// All that has come back, headers included.
    [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
    /// All that has gone to the port, likewise.
    [[nodiscard]] std::uint64_t bytes_sent() const { return bytes_sent_; }

private:
    struct Connection {
        base::Descriptor near;
        base::Descriptor far;
        std::jthread up{};
        std::jthread down{};
    };

    void pass(int from, int to, bool slow);
    void throttle(std::size_t bytes);

    double rate_;
    base::Descriptor listener_;
    int port_ = 0;
    std::atomic<std::uint64_t> bytes_ = 0;
    std::atomic<std::uint64_t> bytes_sent_ = 0;
    std::mutex mutex_;
    std::chrono::steady_clock::time_point free_at_;
    std::list<Connection> connections_;
    std::jthread acceptor_;
};

} // namespace objectcache::bench
