#pragma once

// The little of HTTP that both ends need.

#include "base/text.hpp"

#include <objectcache/http.hpp>

namespace objectcache::protocol {

/// A response up to its body.
struct Head {
    int status = 0;
    std::string version = "HTTP/1.1";
    std::string reason{};
    Headers headers{};
};

/// A response as a caller gets it.
struct Answer {
    Head head{};
    std::string url{}; ///< After redirects.
    Source source = Source::Network;
    bool stale = false;
    std::optional<std::uint64_t> size{}; ///< Of the body, if that is known yet.
    std::vector<Cookie> cookies{};       ///< Those that servers have set during this fetch.
};

/// Without spaces and tabs at either end.
[[nodiscard]] std::string_view trimmed(std::string_view text) noexcept;
/// Whether `text` may be the name of a method or a header.
[[nodiscard]] bool is_http_token(std::string_view text) noexcept;

/// All values of that name, joined with commas.
[[nodiscard]] std::optional<std::string> find_header(const Headers& headers, std::string_view name);
void erase_header(Headers& headers, std::string_view name);
void set_header(Headers& headers, std::string_view name, std::string value);
/// Those that are about one connection, and so are never stored.
void remove_hop_headers(Headers& headers);

// These throw InvalidArgument or TooLarge. No message shows a header's value, which may be a secret.

/// `Name: value`.
[[nodiscard]] Header parse_header(std::string_view line);
[[nodiscard]] CacheMode cache_mode_from_name(std::string_view name);
void check_cache_key(std::string_view key);
void check_fetch(std::string_view url, const FetchOptions& options);

/// This cache's member of the Cache-Status header (RFC 9211) for a hit with so much time left.
[[nodiscard]] std::string hit_status(std::optional<Duration> time_left);
inline constexpr std::string_view cache_name = "ObjectCache";

/// How the AccessDenied for an address or a credential begins, which tells it from the one for a token.
inline constexpr std::string_view network_denied = "the administrator denies ";
inline constexpr std::string_view server_denied = "the server denies access: ";
inline constexpr std::string_view fetch_cancelled = "the fetch was cancelled";

} // namespace objectcache::protocol
