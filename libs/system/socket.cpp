#include "system/socket.hpp"

#include "base/text.hpp"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <objectcache/error.hpp>

#include <array>
#include <cerrno>
#include <charconv>
#include <memory>
#include <system_error>

namespace objectcache::system {
namespace {

using base::Descriptor;
using base::quote;
using Addresses = std::unique_ptr<addrinfo, void (*)(addrinfo*)>;

Addresses resolve(const Endpoint& endpoint, ErrorCode failure) {
    addrinfo hints{};
    hints.ai_socktype = SOCK_STREAM;
    hints.ai_flags = AI_NUMERICSERV;
    addrinfo* found = nullptr;
    if (const int code = ::getaddrinfo(endpoint.host.c_str(), endpoint.port.c_str(), &hints, &found); code != 0)
        throw Error{failure, "cannot find the host " + quote(endpoint.host) + ": " + ::gai_strerror(code)};
    return {found, ::freeaddrinfo};
}

Descriptor make_socket(const addrinfo& address) {
    return Descriptor{::socket(address.ai_family, address.ai_socktype | SOCK_CLOEXEC, address.ai_protocol)};
}

void limit_waits(int socket, Duration timeout) {
    timeval limit{};
    limit.tv_sec = static_cast<time_t>(timeout.count() / 1000);
    limit.tv_usec = static_cast<suseconds_t>(timeout.count() % 1000 * 1000);
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
        ::setsockopt(socket, SOL_SOCKET, option, &limit, sizeof limit);
}

[[noreturn]] void fail(ErrorCode code, const std::string& action, int cause) {
    const bool silent = cause == EAGAIN || cause == EINPROGRESS;
    throw Error{code, action + ": " + std::generic_category().message(silent ? ETIMEDOUT : cause)};
}

} // namespace

Endpoint Endpoint::parse(std::string_view text) {
    const std::size_t colon = text.rfind(':');
    std::string_view host = text.substr(0, colon);
    const std::string_view port = colon == std::string_view::npos ? "" : text.substr(colon + 1);
    const bool bracketed = host.starts_with('[') && host.ends_with(']');
    if (bracketed) host = host.substr(1, host.size() - 2);
    std::uint16_t number = 0;
    const auto read = std::from_chars(port.data(), port.data() + port.size(), number);
    if (host.empty() || host.find_first_of(bracketed ? "/@ " : "/@ :") != std::string_view::npos ||
        base::printable(host) != host || read.ec != std::errc{} || read.ptr != port.data() + port.size())
        throw Error{ErrorCode::InvalidArgument,
                    quote(text) + " is not HOST:PORT, like 127.0.0.1:8470 or [::]:8470"};
    return {std::string{host}, std::to_string(number)};
}

std::string Endpoint::text() const {
    return (host.find(':') != std::string::npos ? "[" + host + "]" : host) + ":" + port;
}

Descriptor connect_to(const Endpoint& endpoint, Duration timeout,
                      const std::function<void(const sockaddr&)>& check) {
    const Addresses addresses = resolve(endpoint, ErrorCode::Offline);
    int cause = 0;
    for (const addrinfo* address = addresses.get(); address != nullptr; address = address->ai_next) {
        check(*address->ai_addr);
        Descriptor socket = make_socket(*address);
        if (socket) limit_waits(socket.get(), timeout);
        if (socket && ::connect(socket.get(), address->ai_addr, address->ai_addrlen) == 0) return socket;
        cause = errno;
    }
    fail(ErrorCode::Offline, "cannot reach " + quote(endpoint.text()), cause);
}

Descriptor listen_on(Endpoint& endpoint) {
    const Addresses address = resolve(endpoint, ErrorCode::InvalidArgument);
    Descriptor socket = make_socket(*address);
    const int on = 1;
    const int off = 0;
    ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (address->ai_family == AF_INET6) ::setsockopt(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    sockaddr_storage bound{};
    socklen_t size = sizeof bound;
    if (::bind(socket.get(), address->ai_addr, address->ai_addrlen) < 0 || ::listen(socket.get(), SOMAXCONN) < 0 ||
        ::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&bound), &size) < 0) {
        const int cause = errno;
        fail(ErrorCode::Failed, "cannot listen on " + quote(endpoint.text()), cause);
    }
    std::array<char, NI_MAXSERV> port{};
    if (::getnameinfo(reinterpret_cast<sockaddr*>(&bound), size, nullptr, 0, port.data(), port.size(),
                      NI_NUMERICSERV) == 0)
        endpoint.port = port.data();
    return socket;
}

LineSocket::LineSocket(int socket, Duration timeout) : socket_{socket} {
    limit_waits(socket, timeout);
    const int on = 1;
    ::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

std::optional<std::string> LineSocket::receive(std::size_t limit) {
    std::array<char, 16384> piece{};
    for (std::size_t searched = 0;;) {
        const std::size_t end = buffer_.find('\n', searched);
        base::check_count("bytes in one line", std::min(end, buffer_.size()), limit);
        if (end != std::string::npos) {
            std::string line = buffer_.substr(0, end);
            buffer_.erase(0, end + 1);
            return line;
        }
        searched = buffer_.size();
        const ssize_t count = ::recv(socket_, piece.data(), piece.size(), 0);
        if (count == 0) return std::nullopt;
        if (count > 0) buffer_.append(piece.data(), static_cast<std::size_t>(count));
        else if (const int cause = errno; cause != EINTR) fail(ErrorCode::Offline, "the connection broke", cause);
    }
}

void LineSocket::send(std::string_view text) const {
    while (!text.empty()) {
        const ssize_t count = ::send(socket_, text.data(), text.size(), MSG_NOSIGNAL);
        if (count >= 0) text.remove_prefix(static_cast<std::size_t>(count));
        else if (const int cause = errno; cause != EINTR) fail(ErrorCode::Offline, "the connection broke", cause);
    }
}

} // namespace objectcache::system
