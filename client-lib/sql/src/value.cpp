#include "base/text.hpp"

#include <fmt/core.h>
#include <objectcache/sql/value.hpp>

#include <algorithm>
#include <array>

namespace objectcache::sql {

std::string Cell::to_string() const {
    if (type_ >= Type::Decimal) return std::string{bytes_};
    if (type_ != Type::Real) return is_null() ? "NULL" : std::to_string(integer_);
    const std::string digits = fmt::format("{}", real_);
    return digits.find_first_not_of("-0123456789") == std::string::npos ? digits + ".0" : digits;
}

void Cell::refuse(const char* wanted) const {
    constexpr std::array names{"NULL", "an integer", "a real", "a decimal", "text", "a blob"};
    throw Error{ErrorCode::InvalidArgument,
                fmt::format("the value is {}, not {}", names.at(static_cast<std::size_t>(type_)), wanted)};
}

Value Value::decimal(std::string_view digits) {
    const bool has_sign = digits.starts_with('-') || digits.starts_with('+');
    const std::string_view rest = digits.substr(has_sign ? 1 : 0);
    if (rest.find_first_not_of("0123456789.") != std::string_view::npos ||
        std::count(rest.begin(), rest.end(), '.') > 1 || rest.empty() || rest == ".")
        throw Error{ErrorCode::InvalidArgument, base::quote(digits) + " is no decimal, which is like -12.50"};
    return Cell{Type::Decimal, digits.starts_with('+') ? rest : digits};
}

} // namespace objectcache::sql
