#include "base/text.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <objectcache/types.hpp>

#include <algorithm>
#include <array>

namespace objectcache::base {
namespace {

struct Character {
    char32_t code = 0;
    std::size_t bytes = 0; ///< 0 if the text does not start with a character that D-Bus accepts.
};

Character first_character(std::string_view text) noexcept {
    const auto lead = static_cast<unsigned char>(text.front());
    if (lead < 0x80) return {lead, lead == 0 ? 0U : 1U};
    if (lead < 0xc0 || lead > 0xf4) return {};
    const std::size_t bytes = 2U + (lead >= 0xe0 ? 1U : 0U) + (lead >= 0xf0 ? 1U : 0U);
    if (text.size() < bytes) return {};
    char32_t code = lead & (0x7fU >> bytes);
    for (const char byte : text.substr(1, bytes - 1)) {
        const auto next = static_cast<unsigned char>(byte);
        if ((next & 0xc0U) != 0x80) return {};
        code = code << 6U | (next & 0x3fU);
    }
    constexpr std::array<char32_t, 3> shortest{0x80, 0x800, 0x10000};
    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    const bool noncharacter = (code >= 0xfdd0 && code <= 0xfdef) || (code & 0xfffeU) == 0xfffe;
    if (code < shortest[bytes - 2] || code > 0x10ffff || surrogate || noncharacter) return {};
    return {code, bytes};
}

bool steers_terminals(char32_t code) noexcept {
    return code < 0x20 || (code >= 0x7f && code <= 0x9f) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

} // namespace

bool is_bus_text(std::string_view text) noexcept {
    while (!text.empty()) {
        const std::size_t bytes = first_character(text).bytes;
        if (bytes == 0) return false;
        text.remove_prefix(bytes);
    }
    return true;
}

std::string printable(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const Character next = first_character(text);
        const std::string_view bytes = text.substr(0, std::max<std::size_t>(next.bytes, 1));
        text.remove_prefix(bytes.size());
        if (!steers_terminals(next.code)) result += bytes;
        else if (next.code == '\n') result += "\\n";
        else if (next.code == '\t') result += "\\t";
        else
            for (const char byte : bytes) result += fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
    }
    return result;
}

std::string quote(std::string_view text) {
    constexpr std::size_t longest = 200;
    return "'" + printable(text.substr(0, longest)) + (text.size() > longest ? "...'" : "'");
}

bool same_name(std::string_view left, std::string_view right) noexcept {
    return std::equal(left.begin(), left.end(), right.begin(), right.end(),
                      [](char a, char b) { return lower_case(a) == lower_case(b); });
}

std::string lower_case(std::string_view text) {
    std::string lowered{text};
    for (char& c : lowered) c = lower_case(c);
    return lowered;
}

void refuse(const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument, cause};
}

void check_text(std::string_view what, std::string_view text, std::size_t max_bytes) {
    if (text.size() > max_bytes)
        throw Error{ErrorCode::TooLarge,
                    fmt::format("the {} has {} bytes; the limit is {}", what, text.size(), max_bytes)};
    if (!is_bus_text(text))
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the {} {} must be UTF-8 text without NUL or noncharacters", what, quote(text))};
}

void check_count(std::string_view what, std::size_t count, std::size_t limit) {
    if (count > limit) throw Error{ErrorCode::TooLarge, fmt::format("the limit is {} {}", limit, what)};
}

} // namespace objectcache::base
