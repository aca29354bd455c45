#pragma once

#include "http/settings.hpp"
#include "protocol/limits.hpp"

#include <objectcache/types.hpp>

namespace objectcache::server {

/// The flags of `serve`.
struct Settings {
    std::string database{};
    std::string listen{};
    std::string certificate_file{};
    std::string key_file{};
    std::string line_listen{};
    std::vector<std::string> line_apps{};

    Duration window = std::chrono::hours{24};
    Duration heartbeat = std::chrono::seconds{25};
    /// How long tag invalidations and request logs are kept.
    Duration retention = std::chrono::hours{24 * 30};
    std::uint64_t largest_object = 4 * protocol::gib;
    http::Access origins = http::Access::All;
    std::size_t popular = 20; ///< How long each ranking is.
    Duration popular_window = std::chrono::hours{24 * 7};
};

} // namespace objectcache::server
