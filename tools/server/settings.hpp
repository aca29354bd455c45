#pragma once

#include "http_client/settings.hpp"
#include "protocol/limits.hpp"

#include <objectcache/types.hpp>

namespace objectcache::server {

struct BroadcastSettings {
    std::string group{}; ///< Empty for none.
    std::string interface {};
    std::uint64_t rate = 2 * base::mib; ///< Bytes a second.
    std::size_t buckets = 512;
    std::size_t segments = 5;
    unsigned patience = 4;
};

/// The flags of `serve`.
struct ServerSettings {
    std::string database{};
    std::string listen{};
    std::string certificate_file{};
    std::string key_file{};
    std::string line_listen{};
    std::vector<std::string> line_apps{};
    BroadcastSettings broadcast{};

    Duration window = std::chrono::hours{24};
    Duration heartbeat = std::chrono::seconds{25};
    /// How long tag invalidations and request logs are kept.
    Duration retention = std::chrono::hours{24 * 30};
    std::uint64_t largest_object = 4 * base::gib;
    http::Access origins = http::Access::All;
    std::size_t popular = 20; ///< How long each ranking is.
    Duration popular_window = std::chrono::hours{24 * 7};
};

} // namespace objectcache::server
