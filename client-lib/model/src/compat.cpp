// The released functions that take or return an extensible struct, under the symbols of an earlier ABI.

#include "compat/entry_points.hpp"

#include <objectcache/model/proxy.hpp>

namespace OBJECTCACHE_OLD_NAMESPACE {

// clang-format off
template <> inline constexpr FieldCounts released_fields<model::BusServiceOptions>{2};
template <> inline constexpr FieldCounts released_fields<model::MethodCacheOptions>{6};
template <> inline constexpr FieldCounts released_fields<model::Mismatch>{5};
template <> inline constexpr FieldCounts released_fields<model::Statistics>{5};

OLD_CONSTRUCTOR("_ZN11objectcache5model10BusService", "ERNS_5CacheERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESB_RKNS0_5ModelENS0_17BusServiceOptions" ABI_TAG "E",
    5, model::BusService, Cache&, const std::string&, const std::string&, const model::Model&, model::BusServiceOptions)
OLD_CONSTRUCTOR("_ZN11objectcache5model11MethodCache", "ERNS_5CacheESt17basic_string_viewIcSt11char_traitsIcEERKNS0_5ModelENS0_18MethodCacheOptions" ABI_TAG "E",
    4, model::MethodCache, Cache&, std::string_view, const model::Model&, model::MethodCacheOptions)
OLD_METHOD("_ZNK11objectcache5model11MethodCache10statistics" ABI_TAG "Ev",
    0, &model::MethodCache::statistics)
// clang-format on

} // namespace OBJECTCACHE_OLD_NAMESPACE
