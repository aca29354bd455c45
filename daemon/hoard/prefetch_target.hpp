#pragma once

#include "http_client/request.hpp"

namespace objectcache::hoard {

/// What to fetch: a URL with its request, or else an id from the app's server.
struct PrefetchTarget {
    std::string id{};
    std::optional<http::Request> request{};
    std::uint64_t size = 0; ///< 0 is unknown.
};

} // namespace objectcache::hoard
