#pragma once

namespace objectcache::wire {

inline constexpr const char* bus_name = "org.objectcache.Cache1";
inline constexpr const char* object_path = "/org/objectcache/Cache1";
inline constexpr const char* error_prefix = "org.objectcache.Cache1.Error.";

inline constexpr const char* admin_interface = "org.objectcache.Cache1.Admin";
inline constexpr const char* apps_interface = "org.objectcache.Cache1.Apps";
inline constexpr const char* hoard_interface = "org.objectcache.Cache1.Hoard";
inline constexpr const char* http_interface = "org.objectcache.Cache1.Http";
inline constexpr const char* leases_interface = "org.objectcache.Cache1.Leases";
inline constexpr const char* log_interface = "org.objectcache.Cache1.Log";
inline constexpr const char* objects_interface = "org.objectcache.Cache1.Objects";
inline constexpr const char* packed_interface = "org.objectcache.Cache1.Packed";
inline constexpr const char* rules_interface = "org.objectcache.Cache1.Rules";
inline constexpr const char* sync_interface = "org.objectcache.Cache1.Sync";
inline constexpr const char* warm_reads_interface = "org.objectcache.Cache1.WarmReads";
inline constexpr const char* watch_interface = "org.objectcache.Cache1.Watch";

inline constexpr const char* properties_interface = "org.freedesktop.DBus.Properties";

} // namespace objectcache::wire
