#pragma once

// What a fetch asks for, and what it learns besides the body.

#include <objectcache/types.hpp>

namespace objectcache {

/// The value is bytes, which need not be UTF-8.
struct Header {
    std::string name{};
    std::string value{};

    friend bool operator==(const Header&, const Header&) = default;
};

using Headers = std::vector<Header>;

/// A Set-Cookie header, and who sent it.
struct Cookie {
    std::string url{}; ///< Without its query.
    std::string value{};

    friend bool operator==(const Cookie&, const Cookie&) = default;
};

/// How a fetch uses the cache. These are the modes of the web's fetch().
enum class CacheMode {
    Default,      ///< A fresh copy; else ask the server; else, without a network, a stale copy.
    NoStore,      ///< Neither read nor write the cache.
    Reload,       ///< Download again, and store that.
    NoCache,      ///< Have the server confirm even a fresh copy.
    ForceCache,   ///< Any copy, fresh or not; else ask the server.
    OnlyIfCached, ///< Any copy; else NotFound.
};

constexpr std::string_view to_string(CacheMode mode) noexcept {
    switch (mode) {
    case CacheMode::NoStore: return "no-store";
    case CacheMode::Reload: return "reload";
    case CacheMode::NoCache: return "no-cache";
    case CacheMode::ForceCache: return "force-cache";
    case CacheMode::OnlyIfCached: return "only-if-cached";
    case CacheMode::Default: break;
    }
    return "default";
}

/// Where a response's body came from.
enum class Source {
    Network,
    Cache,     ///< Without an answer from the server.
    Validated, ///< From the cache, which the server has just confirmed.
};

constexpr std::string_view to_string(Source source) noexcept {
    switch (source) {
    case Source::Cache: return "cache";
    case Source::Validated: return "validated";
    case Source::Network: break;
    }
    return "network";
}

struct OBJECTCACHE_EXTENSIBLE FetchOptions {
    std::string method = "GET";
    Headers headers{};
    std::string body{};
    int body_fd = -1; ///< In place of `body`: a descriptor to send from its position on.
    CacheMode mode = CacheMode::Default;
    bool follow = true; ///< Follow up to 20 redirects.
    /// How long the server may stay silent. The whole transfer takes as long as it needs.
    Duration timeout = std::chrono::seconds{90};
    /// PEM certificates to trust in place of the system's.
    std::string ca_certificates{};

    // These add to what the stored object has already.
    int level = level::requested;
    std::vector<std::string> tags{};
    bool pin = false;

    /// The id to store and find the response under, whatever the URL and wherever that redirects.
    std::string key{};
    bool raw = false;             ///< Leave the body's Content-Encoding as the server sent it.
    bool ignore_no_store = false; ///< Store a pinned response although it says `no-store`.
};

} // namespace objectcache
