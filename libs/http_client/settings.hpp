#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace objectcache::http {

/// Where an app's requests may go, from the least to the most.
enum class Access { None, Public, All };

/// What an administrator decides about the network. All of it can change while the daemon runs.
struct Settings {
    Access access = Access::All;
    // These take the place of `access`; where both apply, the stricter counts.
    std::map<std::string, Access> app_access{};
    std::map<std::uint32_t, Access> user_access{};

    std::string proxy{};
    std::vector<std::string> no_proxy{}; ///< Hosts, each with its subdomains.
    std::map<std::string, std::string> ca_files{};
    std::size_t transfers = 16; ///< At a time, per app.

    friend bool operator==(const Settings&, const Settings&) = default;
};

} // namespace objectcache::http
