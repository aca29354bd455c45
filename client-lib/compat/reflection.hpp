#pragma once

// The fields of a plain struct, by position.

#include <cstddef>
#include <tuple>
#include <type_traits>

namespace objectcache::compat {

/// Initialises a field of any type. The qualifiers keep it from tying with a field's constructor templates.
struct AnyField {
    template <class Field>
    operator Field() const&&;
};

template <class Struct, class... Fields>
consteval std::size_t count_fields() {
    if constexpr (requires { Struct{Fields{}..., AnyField{}}; }) return count_fields<Struct, Fields..., AnyField>();
    else return sizeof...(Fields);
}

/// A tuple of references to the fields.
template <class Struct>
auto tie_fields(Struct& value) {
    constexpr std::size_t count = count_fields<std::remove_const_t<Struct>>();
    static_assert(count <= 24, "add a line below");
#define OBJECTCACHE_TIE(fields, ...)                                                                               \
    if constexpr (count == (fields)) {                                                                             \
        auto& [__VA_ARGS__] = value;                                                                               \
        return std::tie(__VA_ARGS__);                                                                              \
    }
    OBJECTCACHE_TIE(1, a)
    OBJECTCACHE_TIE(2, a, b)
    OBJECTCACHE_TIE(3, a, b, c)
    OBJECTCACHE_TIE(4, a, b, c, d)
    OBJECTCACHE_TIE(5, a, b, c, d, e)
    OBJECTCACHE_TIE(6, a, b, c, d, e, f)
    OBJECTCACHE_TIE(7, a, b, c, d, e, f, g)
    OBJECTCACHE_TIE(8, a, b, c, d, e, f, g, h)
    OBJECTCACHE_TIE(9, a, b, c, d, e, f, g, h, i)
    OBJECTCACHE_TIE(10, a, b, c, d, e, f, g, h, i, j)
    OBJECTCACHE_TIE(11, a, b, c, d, e, f, g, h, i, j, k)
    OBJECTCACHE_TIE(12, a, b, c, d, e, f, g, h, i, j, k, l)
    OBJECTCACHE_TIE(13, a, b, c, d, e, f, g, h, i, j, k, l, m)
    OBJECTCACHE_TIE(14, a, b, c, d, e, f, g, h, i, j, k, l, m, n)
    OBJECTCACHE_TIE(15, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o)
    OBJECTCACHE_TIE(16, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p)
    OBJECTCACHE_TIE(17, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q)
    OBJECTCACHE_TIE(18, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r)
    OBJECTCACHE_TIE(19, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s)
    OBJECTCACHE_TIE(20, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t)
    OBJECTCACHE_TIE(21, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u)
    OBJECTCACHE_TIE(22, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v)
    OBJECTCACHE_TIE(23, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w)
    OBJECTCACHE_TIE(24, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w, x)
#undef OBJECTCACHE_TIE
}

template <class Struct, std::size_t Index>
using FieldType =
    std::remove_reference_t<std::tuple_element_t<Index, decltype(tie_fields(std::declval<Struct&>()))>>;

} // namespace objectcache::compat
