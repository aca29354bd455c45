#pragma once

// A URL or a cache key can have several responses: one for each language, say, or parts of it. The first complete
// one has the URL or key as its id, and the others that with a suffix. Rules, pins and removals that name the URL
// or key hold for all of them.

#include "protocol/accounts.hpp"

#include <string_view>

namespace objectcache::protocol {

inline constexpr std::size_t variant_digits = 16;
inline constexpr std::size_t variant_suffix_size = 9 + variant_digits;
inline constexpr std::size_t max_variants = 32;

/// Whether it starts as the id of a fetched URL does.
[[nodiscard]] constexpr bool is_url_id(std::string_view id) noexcept {
    return bare_id(id).starts_with("http://") || bare_id(id).starts_with("https://");
}

/// How the suffix begins. After anything but a URL, `#variant=` is part of an ordinary id.
[[nodiscard]] constexpr std::string_view variant_mark(std::string_view id) noexcept {
    return is_url_id(id) ? "#variant=" : "#fetched=";
}

/// The URL or key of a variant; any other id as it is.
[[nodiscard]] constexpr std::string_view subject_of(std::string_view id) noexcept {
    if (id.size() <= variant_suffix_size) return id;
    const std::size_t length = id.size() - variant_suffix_size;
    return id[length] == '#' && id.substr(length).starts_with(variant_mark(id)) ? id.substr(0, length) : id;
}

} // namespace objectcache::protocol
