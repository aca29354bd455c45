#pragma once

// The fixed limits of the bus API. Input past one of them is refused with TooLarge.

#include "base/sizes.hpp"

namespace objectcache::protocol {

inline constexpr std::size_t max_id_bytes = 8 * base::kib;
inline constexpr std::size_t max_app_id_bytes = 200;
inline constexpr std::size_t max_account_bytes = 200;
inline constexpr std::size_t max_accounts = 256;
inline constexpr std::size_t max_type_bytes = base::kib;
inline constexpr std::size_t max_inline_bytes = 8 * base::mib;
inline constexpr std::size_t max_batch_items = 1000;
inline constexpr std::size_t max_tags = 64;
inline constexpr std::size_t max_tag_bytes = base::kib;
inline constexpr std::size_t max_pattern_bytes = 8 * base::kib;
inline constexpr std::size_t max_rules = 1000;
inline constexpr std::size_t max_rule_options = 64;
inline constexpr std::size_t max_rule_option_bytes = base::kib;
inline constexpr std::size_t max_rule_set_bytes = 4 * base::mib;
inline constexpr std::size_t max_apps_per_user = 256;
inline constexpr std::size_t max_leases_per_app = 1024;
inline constexpr std::size_t max_write_leases_per_app = 256;
inline constexpr std::size_t max_watches_per_app = 256;
inline constexpr std::size_t max_uploads_per_app = 32;
inline constexpr std::size_t max_fetches_per_app = 512;
inline constexpr std::size_t max_header_bytes = 64 * base::kib;
inline constexpr std::size_t max_redirects = 20;
inline constexpr std::size_t max_sets = 1000;
inline constexpr std::size_t max_set_members = 100'000;
inline constexpr std::size_t max_situation_keys = 64;
inline constexpr std::size_t max_situation_value_bytes = 200;
inline constexpr std::size_t max_triggers = 64;
inline constexpr std::size_t max_roles = 64;

} // namespace objectcache::protocol
