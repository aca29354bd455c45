#pragma once

// A URL can have several responses: one for each language, say, or parts of it. The first complete
// one has the URL as its id, and the others the URL with a suffix. Rules, pins and removals that
// name the URL hold for all of them.

#include <string_view>

namespace objectcache::protocol {

inline constexpr std::string_view variant_mark = "#variant=";
inline constexpr std::size_t variant_digits = 16;
inline constexpr std::size_t variant_suffix_size = variant_mark.size() + variant_digits;
inline constexpr std::size_t max_variants = 32;

[[nodiscard]] constexpr bool may_have_variants(std::string_view id) noexcept {
    return id.starts_with("http://") || id.starts_with("https://");
}

/// The URL of a variant; any other id as it is.
[[nodiscard]] constexpr std::string_view subject_of(std::string_view id) noexcept {
    if (id.size() <= variant_suffix_size || !may_have_variants(id)) return id;
    const std::size_t length = id.size() - variant_suffix_size;
    return id.substr(length).starts_with(variant_mark) ? id.substr(0, length) : id;
}

} // namespace objectcache::protocol
