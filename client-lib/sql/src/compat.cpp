// The released functions that take or return an extensible struct, under the symbols of an earlier ABI.

#include "compat/entry_points.hpp"

#include <objectcache/sql/connection.hpp>

namespace OBJECTCACHE_OLD_NAMESPACE {

// clang-format off
template <> inline constexpr FieldCounts released_fields<sql::ConnectionOptions>{10};

OLD_CONSTRUCTOR("_ZN11objectcache3sql10Connection", "ERNS_5CacheESt17basic_string_viewIcSt11char_traitsIcEENS0_17ConnectionOptions" ABI_TAG "E",
    3, sql::Connection, Cache&, std::string_view, sql::ConnectionOptions)
// clang-format on

} // namespace OBJECTCACHE_OLD_NAMESPACE
