#include "system/multicast.hpp"

#include "base/text.hpp"
#include "base/units.hpp"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <objectcache/error.hpp>

#include <memory>

namespace objectcache::system {
namespace {

using base::Descriptor;
using base::quote;

in_addr address_in(const std::string& text) {
    in_addr address{};
    if (::inet_pton(AF_INET, text.c_str(), &address) != 1)
        throw Error{ErrorCode::InvalidArgument, quote(text) + " is no IPv4 address"};
    return address;
}

sockaddr_in group_in(const Endpoint& group) {
    const in_addr address = address_in(group.host);
    const std::int64_t port = base::parse_integer(group.port);
    if (!IN_MULTICAST(ntohl(address.s_addr)) || port < 1024 || port > 65535)
        throw Error{ErrorCode::InvalidArgument,
                    quote(group.text()) +
                        " is no multicast group with a port from 1024 on, such as 239.255.84.70:8470"};
    return {AF_INET, htons(static_cast<std::uint16_t>(port)), address, {}};
}

/// This machine's address on the network of `other`; with `exactly`, only if it is that one.
std::optional<in_addr> own_address_near(in_addr other, bool exactly) {
    ifaddrs* all = nullptr;
    if (::getifaddrs(&all) < 0) base::throw_errno("list the network interfaces");
    const std::unique_ptr<ifaddrs, decltype(&::freeifaddrs)> owner{all, ::freeifaddrs};
    for (const ifaddrs* each = all; each != nullptr; each = each->ifa_next) {
        if (each->ifa_addr == nullptr || each->ifa_addr->sa_family != AF_INET) continue;
        const in_addr own = reinterpret_cast<const sockaddr_in*>(each->ifa_addr)->sin_addr;
        const in_addr_t mask =
            exactly ? ~in_addr_t{0} : reinterpret_cast<const sockaddr_in*>(each->ifa_netmask)->sin_addr.s_addr;
        if (((own.s_addr ^ other.s_addr) & mask) == 0) return own;
    }
    return std::nullopt;
}

Descriptor udp_socket() {
    return Descriptor::checked(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "make a socket");
}

template <class Value>
void set(const Descriptor& socket, int level, int option, const Value& value) {
    if (::setsockopt(socket.get(), level, option, &value, sizeof value) < 0) base::throw_errno("set up multicast");
}

} // namespace

Descriptor join_group(const Endpoint& group, const std::string& source) {
    const sockaddr_in address = group_in(group);
    const auto interface = own_address_near(address_in(source), false);
    if (!interface) throw Error{ErrorCode::Offline, "the broadcast is on another network"};
    Descriptor socket = udp_socket();
    set(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    set(socket, SOL_SOCKET, SO_RCVBUF, 2 << 20); // The kernel grants what it may.
    set(socket, IPPROTO_IP, IP_MULTICAST_ALL, 0);
    // Bound to the group, it gets nothing that is sent to this machine itself.
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) < 0)
        base::throw_errno("listen to " + quote(group.text()));
    set(socket, IPPROTO_IP, IP_ADD_MEMBERSHIP, ip_mreq{address.sin_addr, *interface});
    return socket;
}

Descriptor open_group(const Endpoint& group, const std::string& interface) {
    const sockaddr_in address = group_in(group);
    const auto own = own_address_near(address_in(interface), true);
    if (!own)
        throw Error{ErrorCode::InvalidArgument, "no interface of this machine has the address " + quote(interface)};
    Descriptor socket = udp_socket();
    set(socket, IPPROTO_IP, IP_MULTICAST_IF, *own);
    set(socket, IPPROTO_IP, IP_MULTICAST_TTL, 1);
    if (::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) < 0)
        base::throw_errno("send to " + quote(group.text()));
    return socket;
}

} // namespace objectcache::system
