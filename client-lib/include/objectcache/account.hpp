#pragma once

// An account says whose data something is. CacheOptions::account makes a Cache act for one.

#include <objectcache/http.hpp>

namespace objectcache {

/// What an account's background fetches send to one origin.
struct OBJECTCACHE_EXTENSIBLE Credentials {
    std::string origin{}; ///< A URL, of which only the scheme, host and port count.
    Headers headers{};    ///< They take the place of a set's headers of the same names.
};

struct OBJECTCACHE_EXTENSIBLE AccountStatus {
    std::string name{};
    std::vector<std::string> origins{}; ///< Those that it has credentials for.
    /// Those that have answered 401. Background fetches from them wait for the next Cache::set_account().
    std::vector<std::string> unauthorized{};
};

} // namespace objectcache
