#pragma once

#include "http_client/settings.hpp"
#include "http_client/url.hpp"

#include <objectcache/error.hpp>
#include <sys/socket.h>

namespace objectcache::http {

enum class Scope { Loopback, Private, Public };

[[nodiscard]] Scope scope_of(const sockaddr& address);
/// For an address, or a name of this machine. Other names count as public until they are resolved.
[[nodiscard]] Scope scope_of(const std::string& host);

/// `all`, `public` or `none`. Throws InvalidArgument.
[[nodiscard]] Access parse_access(std::string_view text);

/// How one request may travel.
struct Route {
    Access access = Access::None;
    std::string proxy{};
    std::string ca_file{};

    friend bool operator==(const Route&, const Route&) = default;
};

/// Throws AccessDenied if the URL alone shows that the app may not go there.
[[nodiscard]] Route route_for(const Settings& settings, const std::string& app_id, std::uint32_t uid,
                              const Url& url);
[[nodiscard]] Error private_address_denied(const Url& url);

} // namespace objectcache::http
