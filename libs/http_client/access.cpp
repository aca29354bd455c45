#include "http_client/access.hpp"

#include "base/text.hpp"
#include "protocol/http.hpp"

#include <arpa/inet.h>
#include <netinet/in.h>

#include <algorithm>
#include <array>
#include <optional>

namespace objectcache::http {
namespace {

Scope scope_of_v4(const unsigned char* a) {
    if (a[0] == 127 || a[0] == 0) return Scope::Loopback;
    const bool reserved = a[0] == 10 || (a[0] == 100 && a[1] >> 6U == 1) || (a[0] == 169 && a[1] == 254) ||
                          (a[0] == 172 && a[1] >> 4U == 1) || (a[0] == 192 && a[1] == 168) ||
                          (a[0] == 192 && a[1] == 0 && a[2] == 0) || (a[0] == 198 && a[1] >> 1U == 9) ||
                          a[0] >= 224;
    return reserved ? Scope::Private : Scope::Public;
}

Scope scope_of_v6(const in6_addr& address) {
    constexpr std::array<unsigned char, 12> nat64{0, 0x64, 0xff, 0x9b};
    const unsigned char* a = address.s6_addr;
    if (IN6_IS_ADDR_LOOPBACK(&address) || IN6_IS_ADDR_UNSPECIFIED(&address)) return Scope::Loopback;
    // These stand for an IPv4 address.
    if (IN6_IS_ADDR_V4MAPPED(&address)) return scope_of_v4(a + 12);
    if (std::equal(nat64.begin(), nat64.end(), a)) return std::max(scope_of_v4(a + 12), Scope::Private);
    if (a[0] == 0x20 && a[1] == 0x02) return std::max(scope_of_v4(a + 2), Scope::Private);
    return a[0] >> 5U == 1 ? Scope::Public : Scope::Private;
}

bool is_in_domain(std::string_view host, std::string_view domain) {
    if (host.ends_with('.')) host.remove_suffix(1);
    return host == domain || (host.ends_with(domain) && host[host.size() - domain.size() - 1] == '.');
}

template <class Map, class Key>
std::optional<Access> entry_in(const Map& map, const Key& key) {
    const auto found = map.find(key);
    return found != map.end() ? std::optional{found->second} : std::nullopt;
}

Error denied(const std::string& what) {
    return {ErrorCode::AccessDenied, std::string{protocol::network_denied} + what};
}

} // namespace

Scope scope_of(const sockaddr& address) {
    if (address.sa_family == AF_INET6) return scope_of_v6(reinterpret_cast<const sockaddr_in6&>(address).sin6_addr);
    if (address.sa_family != AF_INET) return Scope::Private;
    return scope_of_v4(
        reinterpret_cast<const unsigned char*>(&reinterpret_cast<const sockaddr_in&>(address).sin_addr));
}

Scope scope_of(const std::string& host) {
    if (in_addr v4{}; ::inet_aton(host.c_str(), &v4) != 0)
        return scope_of_v4(reinterpret_cast<unsigned char*>(&v4));
    if (in6_addr v6{}; ::inet_pton(AF_INET6, host.c_str(), &v6) == 1) return scope_of_v6(v6);
    return is_in_domain(host, "localhost") ? Scope::Loopback : Scope::Public;
}

Access parse_access(std::string_view text) {
    if (text == "all") return Access::All;
    if (text == "public") return Access::Public;
    if (text == "none") return Access::None;
    throw Error{ErrorCode::InvalidArgument, base::quote(text) + " is not all, public or none"};
}

Route route_for(const Settings& settings, const std::string& app_id, std::uint32_t uid, const Url& url) {
    const auto of_app = entry_in(settings.app_access, app_id);
    const auto of_user = entry_in(settings.user_access, uid);
    Route route{of_app || of_user ? std::min(of_app.value_or(Access::All), of_user.value_or(Access::All))
                                  : settings.access};
    if (route.access == Access::None) throw denied("this app or user the network");
    if (route.access == Access::Public && scope_of(url.host) != Scope::Public) throw private_address_denied(url);

    if (std::none_of(settings.no_proxy.begin(), settings.no_proxy.end(),
                     [&](const std::string& domain) { return is_in_domain(url.host, domain); }))
        route.proxy = settings.proxy;
    if (const auto file = settings.ca_files.find(app_id); file != settings.ca_files.end())
        route.ca_file = file->second;
    return route;
}

Error private_address_denied(const Url& url) {
    return denied("this app or user loopback and private addresses, such as that of " + base::quote(url.origin));
}

} // namespace objectcache::http
