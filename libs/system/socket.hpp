#pragma once

// Blocking TCP, for threads of their own.

#include "base/descriptor.hpp"

#include <objectcache/types.hpp>
#include <sys/socket.h>

#include <functional>

namespace objectcache::system {

struct Endpoint {
    std::string host{}; ///< An IPv6 address has no brackets.
    std::string port{};

    /// `HOST:PORT` or `[ADDRESS]:PORT`. Throws InvalidArgument.
    [[nodiscard]] static Endpoint parse(std::string_view text);
    [[nodiscard]] std::string text() const;
};

/// Throws Offline, or whatever `check` throws for an address.
[[nodiscard]] base::Descriptor connect_to(const Endpoint& endpoint, Duration timeout,
                                          const std::function<void(const sockaddr&)>& check);
/// Fills in the port, if that was 0.
[[nodiscard]] base::Descriptor listen_on(Endpoint& endpoint);

/// Exchanges lines over a socket. Silence for `timeout`, or a broken connection, throws Offline.
class LineSocket {
public:
    LineSocket(int socket, Duration timeout);

    /// Without its end; empty once the other side has finished. Throws TooLarge past `limit`.
    [[nodiscard]] std::optional<std::string> receive(std::size_t limit);
    void send(std::string_view text) const;

private:
    int socket_;
    std::string buffer_;
};

} // namespace objectcache::system
