#pragma once

#include "protocol/descriptor.hpp"

#include <objectcache/types.hpp>

#include <mutex>

namespace objectcache::client {

/// What an Object points to: bytes in memory, or a file.
struct Body {
    Info info;
    std::string bytes;
    protocol::Descriptor file;

    mutable std::mutex mapping_mutex;
    mutable std::optional<protocol::Mapping> mapping;
};

} // namespace objectcache::client
