#pragma once

// Typed objects through nlohmann_json. Only programs that include this header need that library.

#include <nlohmann/json.hpp>
#include <objectcache/cache.hpp>

namespace objectcache {

inline constexpr const char* json_type = "application/json";

/// Throws InvalidArgument for a value that JSON cannot hold, such as text that is not UTF-8.
template <class T>
[[nodiscard]] std::string encode_json(const T& value) {
    try {
        return nlohmann::json(value).dump();
    } catch (const nlohmann::json::exception& error) {
        throw Error{ErrorCode::InvalidArgument,
                    "the value cannot be written as JSON (nlohmann_json error " + std::to_string(error.id) + ")"};
    }
}

/// Throws InvalidArgument if the object is not JSON, or not that of a T.
template <class T = nlohmann::json>
[[nodiscard]] T decode_json(const Object& object) {
    try {
        return nlohmann::json::parse(object.text()).template get<T>();
    } catch (const nlohmann::json::exception& error) {
        // As JSON strings in ASCII, neither the id nor the bytes that the cause quotes can steer a terminal.
        const auto quoted = [](const std::string& text) {
            return nlohmann::json(text).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
        };
        throw Error{ErrorCode::InvalidArgument, "the object " + quoted(object.info().id) +
                                                    " is not JSON of the expected type: " + quoted(error.what())};
    }
}

template <class T>
Info put_json(Cache& cache, std::string_view id, const T& value, PutOptions options = {}) {
    if (options.type.empty()) options.type = json_type;
    return cache.put(id, encode_json(value), options);
}

template <class T = nlohmann::json>
[[nodiscard]] std::optional<T> get_json(Cache& cache, std::string_view id, const GetOptions& options = {}) {
    const auto object = cache.get(id, options);
    return object ? std::optional<T>{std::in_place, decode_json<T>(*object)} : std::optional<T>{};
}

template <class Compute>
auto get_or_compute_json(Cache& cache, std::string_view id, Compute compute, PutOptions options = {}) {
    if (options.type.empty()) options.type = json_type;
    return decode_json<std::decay_t<std::invoke_result_t<Compute&>>>(cache.get_or_compute(
        id, [&] { return encode_json(compute()); }, options));
}

} // namespace objectcache
