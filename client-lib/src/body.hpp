#pragma once

#include "base/descriptor.hpp"
#include "protocol/http.hpp"

#include <objectcache/types.hpp>

#include <memory>
#include <mutex>

namespace objectcache::client {

/// What an Object or a Response points to: bytes in memory, or a file.
struct Body {
    Info info;
    std::string bytes;
    base::Descriptor file;

    // For a Response.
    std::shared_ptr<const protocol::Answer> answer;
    std::string key; ///< What it is kept warm under, in place of its id.
    std::optional<std::chrono::nanoseconds> warm_since;

    mutable std::mutex mapping_mutex;
    mutable std::optional<base::Mapping> mapping;
};

} // namespace objectcache::client
