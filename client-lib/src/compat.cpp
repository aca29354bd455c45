// The released functions that take or return an extensible struct, under the symbols of an earlier ABI.

#include "compat/entry_points.hpp"

namespace OBJECTCACHE_OLD_NAMESPACE {

// clang-format off
OLD_CONSTRUCTOR("_ZN11objectcache5Admin", "ENS_12AdminOptions" ABI_TAG "E",
    1, Admin, AdminOptions)
OLD_METHOD("_ZN11objectcache5Admin6status" ABI_TAG "Ev",
    0, &Admin::status)
OLD_METHOD("_ZN11objectcache5Admin6verify" ABI_TAG "Ev",
    0, &Admin::verify)
OLD_CONSTRUCTOR("_ZN11objectcache5Cache", "ESt17basic_string_viewIcSt11char_traitsIcEERKNS_12CacheOptions" ABI_TAG "E",
    2, Cache, std::string_view, const CacheOptions&)
OLD_METHOD("_ZN11objectcache5Cache7acquireESt17basic_string_viewIcSt11char_traitsIcEERKNS_12LeaseOptions" ABI_TAG "E",
    2, &Cache::acquire)
OLD_METHOD("_ZN11objectcache5Cache9admission" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::admission)
OLD_METHOD("_ZN11objectcache5Cache11await_hoardESt17basic_string_viewIcSt11char_traitsIcEERKSt8functionIFvRKNS_11HoardStatus" ABI_TAG "EEE",
    2, &Cache::await_hoard)
OLD_METHOD("_ZN11objectcache5Cache11begin_writeERKSt6vectorINSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESaIS7_EERKNS_17WriteLeaseOptions" ABI_TAG "E",
    2, &Cache::begin_write)
OLD_METHOD("_ZN11objectcache5Cache5claimESt17basic_string_viewIcSt11char_traitsIcEERKNS_12LeaseOptions" ABI_TAG "E",
    2, &Cache::claim)
OLD_METHOD("_ZN11objectcache5Cache11claim_asyncENSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESt8functionIFvNS_6ResultISt7variantIJNS_6ObjectENS_5LeaseEEEEEEENS_12LeaseOptions" ABI_TAG "E",
    3, &Cache::claim_async)
OLD_METHOD("_ZN11objectcache5Cache5clearERKNS_12ClearOptions" ABI_TAG "E",
    1, &Cache::clear)
OLD_METHOD("_ZN11objectcache5Cache15configure_hoardERKNS_13HoardSettings" ABI_TAG "E",
    1, &Cache::configure_hoard)
OLD_METHOD("_ZN11objectcache5Cache9conflicts" ABI_TAG "Ev",
    0, &Cache::conflicts)
OLD_METHOD("_ZN11objectcache5Cache8contexts" ABI_TAG "Ev",
    0, &Cache::contexts)
OLD_METHOD("_ZN11objectcache5Cache15create_snapshotESt17basic_string_viewIcSt11char_traitsIcEERKSt6vectorINSt7__cxx1112basic_stringIcS3_SaIcEEESaIS9_EERKNS_12HoardOptions" ABI_TAG "ERKSt8functionIFvRKNS_11HoardStatus" ABI_TAG "EEE",
    4, &Cache::create_snapshot)
OLD_METHOD("_ZN11objectcache5Cache13explain_rules" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::explain_rules)
OLD_METHOD("_ZN11objectcache5Cache5fetchESt17basic_string_viewIcSt11char_traitsIcEERKNS_12FetchOptions" ABI_TAG "ERKNS_13FetchObserver" ABI_TAG "E",
    3, &Cache::fetch)
OLD_METHOD("_ZN11objectcache5Cache11fetch_asyncENSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESt8functionIFvNS_6ResultINS_8ResponseEEEEENS_12FetchOptions" ABI_TAG "ENS_13FetchObserver" ABI_TAG "E",
    4, &Cache::fetch_async)
OLD_METHOD("_ZN11objectcache5Cache14follow_contextESt17basic_string_viewIcSt11char_traitsIcEES4_RKNS_7Trigger" ABI_TAG "E",
    3, &Cache::follow_context)
OLD_METHOD("_ZN11objectcache5Cache3getESt17basic_string_viewIcSt11char_traitsIcEERKNS_10GetOptions" ABI_TAG "E",
    2, &Cache::get)
OLD_METHOD("_ZN11objectcache5Cache9get_asyncENSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESt8functionIFvNS_6ResultISt8optionalINS_6ObjectEEEEEENS_10GetOptions" ABI_TAG "E",
    3, &Cache::get_async)
OLD_METHOD("_ZN11objectcache5Cache8get_manyERKSt6vectorINSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEESaIS7_EERKNS_10GetOptions" ABI_TAG "E",
    2, &Cache::get_many)
OLD_METHOD("_ZN11objectcache5Cache14get_or_computeESt17basic_string_viewIcSt11char_traitsIcEERKSt8functionIFNSt7__cxx1112basic_stringIcS3_SaIcEEEvEERKNS_10PutOptions" ABI_TAG "ERKNS_12LeaseOptions" ABI_TAG "E",
    4, &Cache::get_or_compute)
OLD_METHOD("_ZN11objectcache5Cache5hoardESt17basic_string_viewIcSt11char_traitsIcEERKSt6vectorINSt7__cxx1112basic_stringIcS3_SaIcEEESaIS9_EERKNS_12HoardOptions" ABI_TAG "E",
    3, &Cache::hoard)
OLD_METHOD("_ZN11objectcache5Cache13hoard_members" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::hoard_members)
OLD_METHOD("_ZN11objectcache5Cache12hoard_status" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::hoard_status)
OLD_METHOD("_ZN11objectcache5Cache9list_pageESt17basic_string_viewIcSt11char_traitsIcEERKNS_11ListOptions" ABI_TAG "E",
    2, &Cache::list_page)
OLD_METHOD("_ZN11objectcache5Cache7pending" ABI_TAG "Ev",
    0, &Cache::pending)
OLD_METHOD("_ZN11objectcache5Cache3pin" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::pin)
OLD_METHOD("_ZN11objectcache5Cache3putESt17basic_string_viewIcSt11char_traitsIcEES4_RKNS_10PutOptions" ABI_TAG "E",
    3, static_cast<Info (Cache::*)(std::string_view, std::string_view, const PutOptions&)>(&Cache::put))
OLD_METHOD("_ZN11objectcache5Cache9put_asyncENSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEES6_St8functionIFvNS_6ResultINS_4Info" ABI_TAG "EEEEENS_10PutOptions" ABI_TAG "E",
    4, &Cache::put_async)
OLD_METHOD("_ZN11objectcache5Cache8put_fileESt17basic_string_viewIcSt11char_traitsIcEERKNSt7__cxx1112basic_stringIcS3_SaIcEEERKNS_10PutOptions" ABI_TAG "E",
    3, &Cache::put_file)
OLD_METHOD("_ZN11objectcache5Cache8put_manyESt4spanIKNS_8BatchPut" ABI_TAG "E" ABI_DYNAMIC_EXTENT "E",
    1, &Cache::put_many)
OLD_METHOD("_ZN11objectcache5Cache10put_streamESt17basic_string_viewIcSt11char_traitsIcEEiRKNS_10PutOptions" ABI_TAG "ESt8optionalI" ABI_UINT64 "E",
    4, &Cache::put_stream)
OLD_METHOD("_ZN11objectcache5Cache13replace_hoardESt17basic_string_viewIcSt11char_traitsIcEERKSt6vectorINSt7__cxx1112basic_stringIcS3_SaIcEEESaIS9_EERKNS_12HoardOptions" ABI_TAG "E",
    3, &Cache::replace_hoard)
OLD_METHOD("_ZN11objectcache5Cache11request_log" ABI_TAG "Ev",
    0, &Cache::request_log)
OLD_METHOD("_ZN11objectcache5Cache13server_status" ABI_TAG "Ev",
    0, &Cache::server_status)
OLD_METHOD("_ZN11objectcache5Cache10set_serverESt17basic_string_viewIcSt11char_traitsIcEERKNS_13ServerOptions" ABI_TAG "E",
    2, &Cache::set_server)
OLD_METHOD("_ZN11objectcache5Cache4stat" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEESt8optionalI" ABI_UINT64 "E",
    2, &Cache::stat)
OLD_METHOD("_ZN11objectcache5Cache6status" ABI_TAG "Ev",
    0, &Cache::status)
OLD_METHOD("_ZN11objectcache5Cache4sync" ABI_TAG "Ev",
    0, &Cache::sync)
OLD_METHOD("_ZN11objectcache5Cache5unpin" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::unpin)
OLD_METHOD("_ZN11objectcache5Cache8versions" ABI_TAG "ESt17basic_string_viewIcSt11char_traitsIcEE",
    1, &Cache::versions)
OLD_METHOD("_ZN11objectcache5Cache5watchESt8functionIFvRKNS_5Event" ABI_TAG "EEESt17basic_string_viewIcSt11char_traitsIcEE",
    2, &Cache::watch)
OLD_METHOD("_ZN11objectcache5Lease4fillENSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEERKNS_10PutOptions" ABI_TAG "E",
    2, static_cast<Object (Lease::*)(std::string, const PutOptions&)>(&Lease::fill))
OLD_METHOD("_ZN11objectcache5Lease4fillENSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEERKNS_10PutOptions" ABI_TAG "ESt4spanIKNS_8BatchPut" ABI_TAG "E" ABI_DYNAMIC_EXTENT "E",
    3, static_cast<Object (Lease::*)(std::string, const PutOptions&, std::span<const BatchPut>)>(&Lease::fill))
OLD_METHOD("_ZNK11objectcache6Object4info" ABI_TAG "Ev",
    0, &Object::info)
// clang-format on

} // namespace OBJECTCACHE_OLD_NAMESPACE
