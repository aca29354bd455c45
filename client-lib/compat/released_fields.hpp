#pragma once

// The extensible structs of libobjectcache. A release adds one number to each; appending a field changes nothing
// here.

#include "compat/layouts.hpp"

#include <objectcache/admin.hpp>
#include <objectcache/cache.hpp>

namespace OBJECTCACHE_OLD_NAMESPACE {

// clang-format off
template <> inline constexpr FieldCounts released_fields<AdminOptions>{2};
template <> inline constexpr FieldCounts released_fields<Admission>{7};
template <> inline constexpr FieldCounts released_fields<AppStatus>{9};
template <> inline constexpr FieldCounts released_fields<BatchPut>{3};
template <> inline constexpr FieldCounts released_fields<CacheOptions>{4};
template <> inline constexpr FieldCounts released_fields<ClearOptions>{1};
template <> inline constexpr FieldCounts released_fields<Conflict>{6};
template <> inline constexpr FieldCounts released_fields<EffectiveOption>{3};
template <> inline constexpr FieldCounts released_fields<Event>{3};
template <> inline constexpr FieldCounts released_fields<FetchObserver>{4};
template <> inline constexpr FieldCounts released_fields<FetchOptions>{11};
template <> inline constexpr FieldCounts released_fields<GetOptions>{4};
template <> inline constexpr FieldCounts released_fields<HoardOptions>{3};
template <> inline constexpr FieldCounts released_fields<HoardSettings>{6};
template <> inline constexpr FieldCounts released_fields<HoardStatus>{6};
template <> inline constexpr FieldCounts released_fields<Info>{14};
template <> inline constexpr FieldCounts released_fields<LeaseOptions>{1};
template <> inline constexpr FieldCounts released_fields<ListOptions>{3};
template <> inline constexpr FieldCounts released_fields<PendingChange>{6};
template <> inline constexpr FieldCounts released_fields<PredictionStatus>{6};
template <> inline constexpr FieldCounts released_fields<PutOptions>{8};
template <> inline constexpr FieldCounts released_fields<Request>{5};
template <> inline constexpr FieldCounts released_fields<ServerOptions>{4};
template <> inline constexpr FieldCounts released_fields<ServerStatus>{6};
template <> inline constexpr FieldCounts released_fields<SetMember>{5};
template <> inline constexpr FieldCounts released_fields<SetStatus>{10};
template <> inline constexpr FieldCounts released_fields<Situation>{6};
template <> inline constexpr FieldCounts released_fields<Status>{6};
template <> inline constexpr FieldCounts released_fields<SyncReport>{5};
template <> inline constexpr FieldCounts released_fields<Trigger>{2};
template <> inline constexpr FieldCounts released_fields<Usage>{2};
template <> inline constexpr FieldCounts released_fields<Verification>{3};
template <> inline constexpr FieldCounts released_fields<WriteLeaseOptions>{2};
// clang-format on

} // namespace OBJECTCACHE_OLD_NAMESPACE
