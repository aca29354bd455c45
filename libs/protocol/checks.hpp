#pragma once

// What every end checks of an app's input. Each throws an Error that names the cause.

#include <objectcache/types.hpp>

namespace objectcache::protocol {

void check_id(std::string_view id);
void check_app_id(std::string_view app_id);
void check_level(long long value);
[[nodiscard]] int parse_level(std::string_view text);
/// Throws for an id or options that no put may have. The library asks first, so that nothing is
/// sent or computed in vain.
void check_put(std::string_view id, const PutOptions& options);

} // namespace objectcache::protocol
