#pragma once

// The fixed limits of the bus API. Input past one of them is refused with TooLarge.

#include <cstddef>
#include <cstdint>

namespace objectcache::protocol {

inline constexpr std::size_t kib = 1024;
inline constexpr std::size_t mib = 1024 * kib;
inline constexpr std::uint64_t gib = std::uint64_t{1024} * mib;

inline constexpr std::size_t max_id_bytes = 8 * kib;
inline constexpr std::size_t max_app_id_bytes = 200;
inline constexpr std::size_t max_type_bytes = kib;
inline constexpr std::size_t max_inline_bytes = 8 * mib;
inline constexpr std::size_t max_batch_items = 1000;
inline constexpr std::size_t max_tags = 64;
inline constexpr std::size_t max_tag_bytes = kib;
inline constexpr std::size_t max_pattern_bytes = 8 * kib;
inline constexpr std::size_t max_rules = 1000;
inline constexpr std::size_t max_rule_options = 64;
inline constexpr std::size_t max_rule_option_bytes = kib;
inline constexpr std::size_t max_rule_set_bytes = 4 * mib;
inline constexpr std::size_t max_apps_per_user = 256;
inline constexpr std::size_t max_leases_per_app = 1024;
inline constexpr std::size_t max_write_leases_per_app = 256;
inline constexpr std::size_t max_watches_per_app = 256;
inline constexpr std::size_t max_uploads_per_app = 32;
inline constexpr std::size_t max_fetches_per_app = 512;
inline constexpr std::size_t max_header_bytes = 64 * kib;
inline constexpr std::size_t max_redirects = 20;
inline constexpr std::size_t max_sets = 1000;
inline constexpr std::size_t max_set_members = 100'000;
inline constexpr std::size_t max_situation_keys = 64;
inline constexpr std::size_t max_situation_value_bytes = 200;
inline constexpr std::size_t max_triggers = 64;
inline constexpr std::size_t max_roles = 64;

} // namespace objectcache::protocol
