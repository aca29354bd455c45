#pragma once

#include "base/handle.hpp"
#include "http/downloads.hpp"
#include "protocol/sets.hpp"
#include "sync/server_bindings.hpp"

namespace objectcache::hoard {

/// What the hoards of all apps work with.
struct Means {
    system::EventLoop& loop;
    const system::Clock& clock;
    cache::Service& service;
    device::Device& device;
    http::Downloads& downloads;
    sync::ServerBindings& servers;
    bool stopping = false;
};

class Hoard;

/// How many members one turn of the loop handles.
inline constexpr std::size_t page_size = 100;

using cache::is_lack_of_room;
using protocol::is_ranking;
using protocol::is_snapshot;

} // namespace objectcache::hoard
