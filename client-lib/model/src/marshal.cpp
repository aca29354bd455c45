#include "marshal.hpp"

#include "base/text.hpp"
#include "signature.hpp"

#include <fcntl.h>
#include <systemd/sd-bus.h>

#include <utility>

namespace objectcache::model {
namespace {

[[noreturn]] void refuse(std::string_view type) {
    throw Error{ErrorCode::InvalidArgument, "a value does not fit the D-Bus type " + base::quote(type)};
}

/// No signature shows such a descriptor, so its number would be cached.
void check_variant(std::string_view held) {
    if (held.find('h') != std::string_view::npos)
        throw Error{ErrorCode::InvalidArgument, "a variant cannot hold a descriptor"};
}

int check(int result, std::string_view type) {
    if (result < 0) refuse(type);
    return result;
}

/// Calls `visit` with a zero of the C type that sd-bus uses for an integer type, if it is one.
template <class Visit>
bool with_integer(char type, Visit visit) {
    switch (type) {
    case 'y': visit(std::uint8_t{}); return true;
    case 'n': visit(std::int16_t{}); return true;
    case 'q': visit(std::uint16_t{}); return true;
    case 'h':
    case 'i': visit(std::int32_t{}); return true;
    case 'u': visit(std::uint32_t{}); return true;
    case 'x': visit(std::int64_t{}); return true;
    case 't': visit(std::uint64_t{}); return true;
    default: return false;
    }
}

void append(sd_bus_message* message, std::string_view type, const Json& value);

template <class Fill>
void append_container(sd_bus_message* message, char kind, std::string_view contents, Fill fill) {
    check(sd_bus_message_open_container(message, kind, std::string{contents}.c_str()), contents);
    fill();
    check(sd_bus_message_close_container(message), contents);
}

void append_basic(sd_bus_message* message, std::string_view type, const Json& value) {
    const auto put = [&](const void* data) { check(sd_bus_message_append_basic(message, type[0], data), type); };
    const auto put_integer = [&]<class Integer>(Integer number) {
        const bool fits = value.is_number_unsigned()
                              ? std::in_range<Integer>(value.get<std::uint64_t>())
                              : value.is_number_integer() && std::in_range<Integer>(value.get<std::int64_t>());
        if (!fits) refuse(type);
        put(&value.get_to(number));
    };
    if (with_integer(type[0], put_integer)) return;
    if (type == "b" && value.is_boolean()) {
        const int truth = value.get<bool>() ? 1 : 0;
        put(&truth);
    } else if (type == "d" && value.is_number()) {
        const double number = value.get<double>();
        put(&number);
    } else if (is_text_type(type[0]) && value.is_string() &&
               base::is_bus_text(value.get_ref<const std::string&>())) {
        put(value.get_ref<const std::string&>().c_str());
    } else {
        refuse(type);
    }
}

void append_array(sd_bus_message* message, std::string_view type, const Json& value) {
    const std::string_view item = type.substr(1);
    if (item == "y" && value.is_binary()) {
        check(sd_bus_message_append_array(message, 'y', value.get_binary().data(), value.get_binary().size()),
              type);
        return;
    }
    if (!value.is_array() && !(value.is_object() && item[0] == '{')) refuse(type);
    append_container(message, 'a', item, [&] {
        for (const auto& entry : value.items())
            append(message, item, value.is_object() ? detail::array_of(entry.key(), entry.value()) : entry.value());
    });
}

void append(sd_bus_message* message, std::string_view type, const Json& value) {
    if (type[0] == 'a') {
        append_array(message, type, value);
    } else if (type[0] == '(' || type[0] == '{') {
        append_container(message, type[0] == '(' ? 'r' : 'e', inside(type),
                         [&] { append_all(message, inside(type), value); });
    } else if (type == "v") {
        if (!value.contains("value") || !value.contains("type") || !value["type"].is_string()) refuse(type);
        const auto& held = value["type"].get_ref<const std::string&>();
        if (split_signature(held).size() != 1) refuse(held);
        check_variant(held);
        append_container(message, 'v', held, [&] { append(message, held, value["value"]); });
    } else {
        append_basic(message, type, value);
    }
}

Json read_basic(sd_bus_message* message, std::string_view type) {
    const auto get = [&](auto place) {
        if (check(sd_bus_message_read_basic(message, type[0], &place), type) == 0) refuse(type);
        return place;
    };
    if (type == "b") return get(0) != 0;
    if (type == "d") return get(0.0);
    if (type == "h") return check(::fcntl(get(0), F_DUPFD_CLOEXEC, 3), type);
    Json number;
    if (with_integer(type[0], [&](auto zero) { number = get(zero); })) return number;
    return get(static_cast<const char*>(nullptr));
}

Json read(sd_bus_message* message, std::string_view type) {
    if (type == "ay") {
        const void* data = nullptr;
        std::size_t size = 0;
        check(sd_bus_message_read_array(message, 'y', &data, &size), type);
        const auto* bytes = static_cast<const std::uint8_t*>(data);
        return Json::binary(std::vector<std::uint8_t>(bytes, bytes + size));
    }
    char kind = 0;
    const char* peeked = nullptr;
    check(sd_bus_message_peek_type(message, &kind, &peeked), type);
    if (peeked == nullptr) return read_basic(message, type);

    const std::string contents = peeked;
    check(sd_bus_message_enter_container(message, kind, contents.c_str()), type);
    Json value;
    if (kind == 'v') {
        check_variant(contents);
        value = {{"type", contents}, {"value", read(message, contents)}};
    } else if (kind != 'a') {
        value = read_all(message, contents);
    } else {
        const bool by_name = contents[0] == '{' && is_text_type(contents[1]);
        value = by_name ? Json::object() : Json::array();
        while (check(sd_bus_message_at_end(message, 0), type) == 0) {
            Json item = read(message, contents);
            if (by_name) value[item[0].get<std::string>()] = std::move(item[1]);
            else value.push_back(std::move(item));
        }
    }
    check(sd_bus_message_exit_container(message), type);
    return value;
}

} // namespace

void append_all(sd_bus_message* message, std::string_view signature, const Json& items) {
    const auto types = split_signature(signature);
    if (!items.is_array() || items.size() != types.size()) refuse(signature);
    for (std::size_t i = 0; i < types.size(); ++i) append(message, types[i], items[i]);
}

Json read_all(sd_bus_message* message, std::string_view signature) {
    Json items = Json::array();
    for (const std::string_view type : split_signature(signature)) items.push_back(read(message, type));
    return items;
}

} // namespace objectcache::model
