#pragma once

// Old<T> is a type with the layout that T had in the ABI numbered OBJECTCACHE_OLD_ABI.
//
// Structs only ever gain fields at their end, so an old layout is known by how many fields it had.

#include "compat/reflection.hpp"

#include <objectcache/types.hpp>

#include <array>
#include <span>
#include <utility>

#define OBJECTCACHE_PASTE_AS_IS(left, right) left##right
#define OBJECTCACHE_PASTE(left, right) OBJECTCACHE_PASTE_AS_IS(left, right)
/// Keeps the templates for one ABI apart from those for another.
#define OBJECTCACHE_OLD_NAMESPACE objectcache::compat::OBJECTCACHE_PASTE(abi, OBJECTCACHE_OLD_ABI)

namespace OBJECTCACHE_OLD_NAMESPACE {

/// How many fields a struct had in each earlier ABI, from 0 on. It is 0 where the struct did not exist.
using FieldCounts = std::array<std::size_t, OBJECTCACHE_ABI>;

template <class Struct>
constexpr FieldCounts released_fields{};

template <class Struct>
concept Extensible = released_fields<Struct>
[OBJECTCACHE_OLD_ABI] != 0;

template <std::size_t Index, class Type>
struct Field {
    Type value{};
};

/// It is laid out, and passed, like a struct with those fields.
template <class... Fields>
struct OldStruct : Fields... {};

template <class... Fields>
auto tie_fields(OldStruct<Fields...>& old) {
    return std::tie(static_cast<Fields&>(old).value...);
}
template <class... Fields>
auto tie_fields(const OldStruct<Fields...>& old) {
    return std::tie(static_cast<const Fields&>(old).value...);
}
using compat::tie_fields;

template <class T>
struct OldType : std::type_identity<T> {};

template <class T>
using Old = typename OldType<T>::type;

template <class Struct, class = std::make_index_sequence<released_fields<Struct>[OBJECTCACHE_OLD_ABI]>>
struct ReleasedFields;
template <class Struct, std::size_t... Index>
struct ReleasedFields<Struct, std::index_sequence<Index...>> {
    /// None of them has grown inside, so the current struct begins with the old one.
    static constexpr bool are_in_place =
        (std::is_same_v<FieldType<Struct, Index>, Old<FieldType<Struct, Index>>> && ...);
    /// A struct that has not grown stands for itself, and needs no conversion.
    using type = std::conditional_t<are_in_place && sizeof...(Index) == count_fields<Struct>(), Struct,
                                    OldStruct<Field<Index, Old<FieldType<Struct, Index>>>...>>;
};

template <Extensible Struct>
struct OldType<Struct> : ReleasedFields<Struct> {};
template <class T>
struct OldType<const T> : std::type_identity<const Old<T>> {};
template <class T>
struct OldType<T&> : std::type_identity<Old<T>&> {};
template <class T>
struct OldType<std::span<T>> : std::type_identity<std::span<Old<T>>> {};
template <class Returned, class... Arguments>
struct OldType<Returned(Arguments...)> : std::type_identity<Old<Returned>(Old<Arguments>...)> {};
template <template <class...> class Template, class... Arguments>
struct OldType<Template<Arguments...>> : std::type_identity<Template<Old<Arguments>...>> {};

} // namespace OBJECTCACHE_OLD_NAMESPACE
