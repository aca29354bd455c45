#pragma once

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"

#include <objectcache/error.hpp>

namespace objectcache::protocol {

/// Throws for an id or options that no put may have. The library asks first, so that nothing is
/// sent or computed in vain.
inline void check_put(std::string_view id, const PutOptions& options) {
    check_id(id);
    check_text("type", options.type, max_type_bytes);
    check_tags(options.tags);
    check_level(options.level);
    if (options.ttl && (*options.ttl < Duration{} || *options.ttl > longest_duration))
        throw Error{ErrorCode::InvalidArgument,
                    "the lifetime must be between 0, which is for ever, and 1000 years"};
}

} // namespace objectcache::protocol
