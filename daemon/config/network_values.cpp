#include "config/network_values.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/http.hpp"

#include <objectcache/error.hpp>
#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace objectcache::config {
namespace {

using base::quote;

using base::refuse;

} // namespace

std::string parse_proxy(std::string_view text) {
    if (base::same_name(text, "none")) return {};
    for (const std::string_view scheme : {"http://", "https://", "socks5://", "socks5h://"})
        if (base::same_name(text.substr(0, scheme.size()), scheme) && text.size() > scheme.size() &&
            text.find_first_of(" \t") == std::string_view::npos)
            return std::string{scheme}.append(text.substr(scheme.size()));
    // The value may hold a password, so it is not shown.
    refuse("a proxy is 'none', or http://, https://, socks5:// or socks5h:// and HOST:PORT");
}

std::vector<std::string> parse_hosts(std::string_view text) {
    std::vector<std::string> hosts;
    if (base::same_name(text, "none")) return hosts;
    std::string list{text};
    for (std::size_t at = 0; (at = list.find("\u00a0", at)) != std::string::npos;) list.replace(at, 2, " ");
    for (text = list; !text.empty();) {
        std::string_view host = text.substr(0, text.find_first_of(",; \t\"'"));
        text.remove_prefix(std::min(text.size(), host.size() + 1));
        if (host.starts_with('.')) host.remove_prefix(1);
        if (host.find_first_of("*/[") != std::string_view::npos)
            refuse(quote(host) + " is not a host name or an address; a name includes its subdomains");
        if (!host.empty()) hosts.push_back(base::lower_case(host));
    }
    return hosts;
}

std::size_t parse_transfers(std::string_view text) {
    const std::int64_t count = base::parse_integer(text);
    if (count < 1 || count > 256) refuse(quote(text) + " is not from 1 to 256");
    return static_cast<std::size_t>(count);
}

std::string parse_ca_file(std::string_view text) {
    std::string path{text};
    if (!path.starts_with('/')) refuse(quote(text) + " is not an absolute path");
    if (::access(path.c_str(), R_OK) != 0)
        refuse("cannot read " + quote(text) + ": " + std::generic_category().message(errno));
    return path;
}

} // namespace objectcache::config
