#include "loopback.hpp"

#include "base/outcome.hpp"
#include "measure.hpp"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <array>

namespace objectcache::bench {
namespace {

using Clock = std::chrono::steady_clock;
using base::Descriptor;

Descriptor new_socket() {
    auto socket = Descriptor::checked(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "make a socket");
    const int on = 1;
    ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return socket;
}

sockaddr_in address_of(int port) {
    return {AF_INET, htons(static_cast<std::uint16_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
}

} // namespace

Descriptor connect_to(int port) {
    Descriptor socket = new_socket();
    const timeval timeout{60, 0};
    ::setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    const sockaddr_in address = address_of(port);
    require(::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0, "connect");
    return socket;
}

ThrottledProxy::ThrottledProxy(int port, double bytes_per_second)
    : rate_{bytes_per_second}, listener_{new_socket()} {
    // So that little is on its way when a reader stops.
    const int buffer = 32 * 1024;
    ::setsockopt(listener_.get(), SOL_SOCKET, SO_SNDBUF, &buffer, sizeof buffer);
    sockaddr_in address = address_of(0);
    socklen_t size = sizeof address;
    auto* const any = reinterpret_cast<sockaddr*>(&address);
    require(::bind(listener_.get(), any, size) == 0 && ::listen(listener_.get(), 64) == 0 &&
                ::getsockname(listener_.get(), any, &size) == 0,
            "listen");
    port_ = ntohs(address.sin_port);
    acceptor_ = std::jthread{[this, port] {
        for (int near = -1; (near = ::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)) >= 0;) {
            Descriptor accepted{near};
            auto far = base::attempt([&] { return connect_to(port); });
            if (!far.ok()) continue;
            Connection& c = connections_.emplace_back(Connection{std::move(accepted), std::move(far.value())});
            c.up = std::jthread{[this, &c] { pass(c.near.get(), c.far.get(), false); }};
            c.down = std::jthread{[this, &c] { pass(c.far.get(), c.near.get(), true); }};
        }
    }};
}

ThrottledProxy::~ThrottledProxy() {
    ::shutdown(listener_.get(), SHUT_RDWR);
    acceptor_.join();
    for (const Connection& connection : connections_)
        for (const int socket : {connection.near.get(), connection.far.get()}) ::shutdown(socket, SHUT_RDWR);
}

void ThrottledProxy::pass(int from, int to, bool slow) {
    std::array<char, 32 * 1024> buffer{};
    for (ssize_t count = 0; (count = ::read(from, buffer.data(), buffer.size())) > 0;) {
        if (slow) throttle(static_cast<std::size_t>(count));
        else bytes_sent_ += static_cast<std::uint64_t>(count);
        if (::send(to, buffer.data(), static_cast<std::size_t>(count), MSG_NOSIGNAL) != count) break;
    }
    ::shutdown(to, SHUT_RDWR);
}

// A turn may begin a little in the past, which makes up for sleeping too long.
void ThrottledProxy::throttle(std::size_t bytes) {
    std::unique_lock lock{mutex_};
    const auto length = std::chrono::duration<double>{static_cast<double>(bytes) / rate_};
    free_at_ = std::max(free_at_, Clock::now() - std::chrono::milliseconds{1}) +
               std::chrono::duration_cast<Clock::duration>(length);
    const auto end = free_at_;
    lock.unlock();
    bytes_ += bytes;
    std::this_thread::sleep_until(end);
}

} // namespace objectcache::bench
