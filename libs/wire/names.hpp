#pragma once

#include "wire/interface_names.hpp"

namespace objectcache::wire {

inline constexpr const char* bus_name = "org.objectcache.Cache1";
inline constexpr const char* object_path = "/org/objectcache/Cache1";
inline constexpr const char* error_prefix = "org.objectcache.Cache1.Error.";

inline constexpr const char* properties_interface = "org.freedesktop.DBus.Properties";

} // namespace objectcache::wire
