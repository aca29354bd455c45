#pragma once

// Converts values between T and Old<T>, in either direction.

#include "compat/layouts.hpp"

#include <objectcache/error.hpp>

#include <algorithm>
#include <functional>

namespace OBJECTCACHE_OLD_NAMESPACE {

template <class T, template <class...> class Template>
inline constexpr bool is_a = false;
template <template <class...> class Template, class... Arguments>
inline constexpr bool is_a<Template<Arguments...>, Template> = true;

/// For a struct, or a Page. Fields that only `To` has keep their defaults.
template <class To>
struct Converter;

/// Moves from an rvalue. A value that has the type already is passed on by reference.
template <class To, class From>
decltype(auto) convert(From&& from) {
    using Value = std::remove_cvref_t<To>;
    if constexpr (std::is_same_v<Value, std::remove_cvref_t<From>>) return std::forward<From>(from);
    else return Converter<Value>::from(std::forward<From>(from));
}

/// A part of a `Whole&&`, as an rvalue if that is one.
template <class Whole, class Part>
decltype(auto) forward_part(Part& part) {
    return static_cast<std::conditional_t<std::is_lvalue_reference_v<Whole>, Part&, Part&&>>(part);
}

template <class To>
struct Converter {
    template <class From>
    static To from(From&& source) {
        To target{};
        const auto targets = tie_fields(target);
        const auto sources = tie_fields(source);
        constexpr std::size_t shared =
            std::min(std::tuple_size_v<decltype(targets)>, std::tuple_size_v<decltype(sources)>);
        [&]<std::size_t... Index>(std::index_sequence<Index...>) {
            (assign(std::get<Index>(targets), forward_part<From>(std::get<Index>(sources))), ...);
        }
        (std::make_index_sequence<shared>{});
        return target;
    }

private:
    template <class Target, class Source>
    static void assign(Target& target, Source&& source) {
        if constexpr (is_a<Target, std::function> && std::is_lvalue_reference_v<Source>)
            target = Converter<Target>::from(source);
        else target = convert<Target>(std::forward<Source>(source));
    }
};

/// A callback that is passed by reference is called in place, since it may have state. So a call that keeps a
/// callback must take it by value.
template <class Returned, class... Arguments>
struct Converter<std::function<Returned(Arguments...)>> {
    using To = std::function<Returned(Arguments...)>;

    template <class... Theirs>
    static To from(const std::function<Returned(Theirs...)>& source) {
        return source ? adapt<Theirs...>(std::cref(source)) : To{};
    }
    template <class... Theirs>
    static To from(std::function<Returned(Theirs...)>&& source) {
        return source ? adapt<Theirs...>(std::move(source)) : To{};
    }

private:
    template <class... Theirs, class Callback>
    static To adapt(Callback callback) {
        return [callback = std::move(callback)](Arguments... arguments) {
            return callback(convert<Theirs>(std::forward<Arguments>(arguments))...);
        };
    }
};

template <class Item>
struct Converter<std::vector<Item>> {
    template <class From>
    static std::vector<Item> from(From&& source) {
        std::vector<Item> items;
        items.reserve(source.size());
        for (auto& item : source) items.push_back(convert<Item>(forward_part<From>(item)));
        return items;
    }
};

/// The vector lasts until the call that takes the span has returned.
template <class Item>
struct Converter<std::span<const Item>> : Converter<std::vector<Item>> {};

template <class Key, class Item>
struct Converter<std::map<Key, Item>> {
    template <class From>
    static std::map<Key, Item> from(From&& source) {
        std::map<Key, Item> items;
        for (auto& [key, item] : source) items.emplace(key, convert<Item>(forward_part<From>(item)));
        return items;
    }
};

template <class Value>
struct Converter<std::optional<Value>> {
    template <class From>
    static std::optional<Value> from(From&& source) {
        if (!source) return std::nullopt;
        return convert<Value>(forward_part<From>(*source));
    }
};

template <class Value>
struct Converter<Result<Value>> {
    template <class From>
    static Result<Value> from(From&& source) {
        if (!source.ok()) return source.error();
        return convert<Value>(forward_part<From>(source.value()));
    }
};

} // namespace OBJECTCACHE_OLD_NAMESPACE
