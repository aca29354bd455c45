#pragma once

// Defines the symbols that programs built for an earlier ABI call. Each converts the arguments, calls the current
// function, and converts what that returns.
//
// They are free functions: the Itanium and ARM C++ ABIs pass `this` like a first parameter.

#include "compat/convert.hpp"
#include "compat/released_fields.hpp"

#include <memory>

namespace OBJECTCACHE_OLD_NAMESPACE {

template <class Returned, class Self, class... Parameters>
struct Signature {
    using Result = Old<Returned>;
    using Object = Self;
    template <std::size_t Index>
    using Parameter = Old<std::tuple_element_t<Index, std::tuple<Parameters...>>>;
    static constexpr std::size_t arity = sizeof...(Parameters);

    template <class Method>
    static Result call(Method method, Self* self, Old<Parameters>&&... arguments) {
        const auto current = [&]() -> Returned {
            return (self->*method)(convert<Parameters>(std::forward<Old<Parameters>>(arguments))...);
        };
        if constexpr (std::is_same_v<Result, Returned>) {
            return current();
        } else if constexpr (std::is_reference_v<Returned>) {
            static_assert(ReleasedFields<std::remove_cvref_t<Returned>>::are_in_place,
                          "a struct that is returned by reference must not hold one that has grown");
            return reinterpret_cast<Result>(current());
        } else {
            return convert<Result>(current());
        }
    }

    /// On ARM, a constructor returns `this`.
    static Self* construct(Self* self, Old<Parameters>&&... arguments) {
        return std::construct_at(self, convert<Parameters>(std::forward<Old<Parameters>>(arguments))...);
    }
};

template <class Returned, class Self, class... Parameters>
Signature<Returned, Self, Parameters...> signature_of(Returned (Self::*)(Parameters...));
template <class Returned, class Self, class... Parameters>
Signature<Returned, const Self, Parameters...> signature_of(Returned (Self::*)(Parameters...) const);

} // namespace OBJECTCACHE_OLD_NAMESPACE

// The parts of a mangled name that depend on the ABI's number, and on the width of a pointer.
#if OBJECTCACHE_OLD_ABI == 0
#define ABI_TAG ""
#else
#define ABI_TAG "B2v" OBJECTCACHE_QUOTE(OBJECTCACHE_OLD_ABI)
static_assert(OBJECTCACHE_OLD_ABI < 10, "a mangled tag starts with its length");
#endif
#ifdef __LP64__
#define ABI_UINT64 "m"
#define ABI_DYNAMIC_EXTENT "Lm18446744073709551615E"
#else
#define ABI_UINT64 "y"
#define ABI_DYNAMIC_EXTENT "Lj4294967295E"
#endif

#define OBJECTCACHE_EACH_0(each, call)
#define OBJECTCACHE_EACH_1(each, call) , each(call, 0)
#define OBJECTCACHE_EACH_2(each, call) OBJECTCACHE_EACH_1(each, call), each(call, 1)
#define OBJECTCACHE_EACH_3(each, call) OBJECTCACHE_EACH_2(each, call), each(call, 2)
#define OBJECTCACHE_EACH_4(each, call) OBJECTCACHE_EACH_3(each, call), each(call, 3)
#define OBJECTCACHE_EACH_5(each, call) OBJECTCACHE_EACH_4(each, call), each(call, 4)
#define OBJECTCACHE_PARAMETER(call, index) call::Parameter<index> argument##index
#define OBJECTCACHE_ARGUMENT(call, index) std::forward<call::Parameter<index>>(argument##index)

/// Defines `symbol` with the signature `Call`, in a namespace of its own.
#define OBJECTCACHE_ENTRY(symbol, count, signature, Returned, expression)                                          \
    namespace OBJECTCACHE_PASTE(entry, __COUNTER__) {                                                              \
        using Call = signature;                                                                                    \
        static_assert(Call::arity == (count));                                                                     \
        OBJECTCACHE_API Returned enter(                                                                            \
            Call::Object* self OBJECTCACHE_EACH_##count(OBJECTCACHE_PARAMETER, Call)) __asm__(symbol);             \
        Returned enter(Call::Object* self OBJECTCACHE_EACH_##count(OBJECTCACHE_PARAMETER, Call)) {                 \
            return expression;                                                                                     \
        }                                                                                                          \
    }

/// `symbol` is the mangled name of a method with `count` parameters. The last argument points to it.
#define OLD_METHOD(symbol, count, ...)                                                                             \
    OBJECTCACHE_ENTRY(symbol, count, decltype(signature_of(__VA_ARGS__)), Call::Result,                            \
                      Call::call(__VA_ARGS__, self OBJECTCACHE_EACH_##count(OBJECTCACHE_ARGUMENT, Call)))

/// A constructor has two symbols, which differ between `scope` and `rest`. The last arguments are its class and
/// the types of its parameters.
#define OLD_CONSTRUCTOR(scope, rest, count, ...)                                                                   \
    OBJECTCACHE_CONSTRUCTOR(scope "C1" rest, count, __VA_ARGS__)                                                   \
    OBJECTCACHE_CONSTRUCTOR(scope "C2" rest, count, __VA_ARGS__)
#define OBJECTCACHE_CONSTRUCTOR(symbol, count, ...)                                                                \
    OBJECTCACHE_ENTRY(symbol, count, decltype(Signature<void, __VA_ARGS__>{}), Call::Object*,                      \
                      Call::construct(self OBJECTCACHE_EACH_##count(OBJECTCACHE_ARGUMENT, Call)))
