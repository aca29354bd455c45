#pragma once

#include <nlohmann/json.hpp>
#include <objectcache/error.hpp>

#include <map>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

namespace objectcache::model {

using Json = nlohmann::json;

namespace detail {

inline constexpr std::uint8_t joker_subtype = 42;

// nlohmann_json turns a tuple of pairs such as (["a", 1], ["b", 2]) into an object, and cannot read it back.
template <class T>
struct Encoder {
    static Json encode(const T& value) { return Json(value); }
};

template <class... Items>
Json array_of(const Items&... items) {
    Json::array_t array;
    array.reserve(sizeof...(items));
    (array.push_back(Encoder<Items>::encode(items)), ...);
    return array;
}

template <class... Items>
struct Encoder<std::tuple<Items...>> {
    static Json encode(const std::tuple<Items...>& tuple) { return std::apply(array_of<Items...>, tuple); }
};

template <class First, class Second>
struct Encoder<std::pair<First, Second>> {
    static Json encode(const std::pair<First, Second>& pair) { return array_of(pair.first, pair.second); }
};

template <class Item>
struct Encoder<std::vector<Item>> {
    static Json encode(const std::vector<Item>& items) {
        Json::array_t array;
        array.reserve(items.size());
        for (const auto& item : items) array.push_back(Encoder<Item>::encode(item));
        return array;
    }
};

template <class Key, class Item>
struct Encoder<std::map<Key, Item>> {
    static Json encode(const std::map<Key, Item>& items) {
        Json all = std::is_same_v<Key, std::string> ? Json::object() : Json::array();
        for (const auto& [key, item] : items) {
            if constexpr (std::is_same_v<Key, std::string>) all[key] = Encoder<Item>::encode(item);
            else all.push_back(array_of(key, item));
        }
        return all;
    }
};

} // namespace detail

/// A JSON value, which may also hold bytes, NaN and text that is not UTF-8. It is made from whatever
/// nlohmann_json can convert, and kept as CBOR, so the library does not depend on that one's release.
class Value {
public:
    /// Null.
    Value() = default;
    Value(Json::initializer_list_t items) : Value(Json(items)) {}
    template <class T>
    requires(!std::is_same_v<T, Value> && std::is_constructible_v<Json, const T&>) Value(const T& value) : cbor_{} {
        if constexpr (std::is_same_v<T, Json>) Json::to_cbor(value, cbor_);
        else Json::to_cbor(detail::Encoder<T>::encode(value), cbor_);
    }

    /// An array, whatever its items look like.
    template <class... Items>
    [[nodiscard]] static Value list(const Items&... items) {
        if constexpr (sizeof...(items) == 0) return from_cbor("\x80");
        else return Value(detail::array_of(items...));
    }

    [[nodiscard]] static Value from_cbor(std::string bytes) {
        Value value;
        value.cbor_ = std::move(bytes);
        return value;
    }
    /// Equal values of equal types have equal bytes.
    [[nodiscard]] const std::string& cbor() const noexcept { return cbor_; }

    /// Throws InvalidArgument if it is no T.
    template <class T = Json>
    [[nodiscard]] T as() const {
        static_assert(!std::is_pointer_v<T> && !std::is_same_v<T, std::string_view>,
                      "a view would outlive its text");
        try {
            Json json = Json::from_cbor(cbor_, true, true, Json::cbor_tag_handler_t::store);
            if constexpr (std::is_same_v<T, Json>) return json;
            else return json.template get<T>();
        } catch (const Json::exception& error) {
            throw Error{ErrorCode::InvalidArgument, "a value is not of the expected type (nlohmann_json error " +
                                                        std::to_string(error.id) + ")"};
        }
    }

    /// As JSON on one line, in ASCII.
    [[nodiscard]] std::string text() const { return as().dump(-1, ' ', true, Json::error_handler_t::replace); }

private:
    std::string cbor_{"\xf6"};
};

/// The joker, for an element that is given to MethodCache::invalidate(): `{model::all(), "Superman"}`.
[[nodiscard]] inline Json all() {
    return Json::binary({}, detail::joker_subtype);
}

} // namespace objectcache::model
