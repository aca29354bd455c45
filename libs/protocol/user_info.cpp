#include "protocol/user_info.hpp"

#include <charconv>
#include <cstdint>

namespace objectcache::protocol {
namespace {

std::string percent_decoded(std::string_view text) {
    std::string plain;
    for (std::size_t at = 0; at < text.size(); ++at) {
        std::uint8_t byte = 0;
        const char* hex = text.data() + at + 1;
        const bool escaped =
            text[at] == '%' && at + 2 < text.size() && std::from_chars(hex, hex + 2, byte, 16).ptr == hex + 2;
        plain += escaped ? static_cast<char>(byte) : text[at];
        if (escaped) at += 2;
    }
    return plain;
}

std::string base64(std::string_view bytes) {
    constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string text;
    for (std::size_t at = 0; at < bytes.size(); at += 3) {
        std::uint32_t group = 0;
        for (std::size_t i = at; i < at + 3; ++i)
            group = group << 8U | (i < bytes.size() ? static_cast<unsigned char>(bytes[i]) : 0U);
        for (unsigned i = 0; i < 4; ++i)
            text += at + i <= bytes.size() ? alphabet[group >> (18 - 6 * i) & 63U] : '=';
    }
    return text;
}

} // namespace

UserInfo UserInfo::split(std::string_view url) {
    const std::size_t slashes = url.find("//");
    if (slashes == std::string_view::npos || slashes != url.find_first_of("/?#")) return {std::string{url}};
    const std::size_t start = slashes + 2;
    const std::size_t at = url.substr(0, url.find_first_of("/?#\\", start)).rfind('@');
    if (at == std::string_view::npos || at < start) return {std::string{url}};
    return {std::string{url.substr(0, start)}.append(url.substr(at + 1)),
            std::string{url.substr(start, at - start)}};
}

std::optional<std::string> UserInfo::authorization() const {
    if (!written || written->empty() || *written == ":") return std::nullopt;
    return "Basic " + base64(percent_decoded(*written) + (written->find(':') == std::string::npos ? ":" : ""));
}

} // namespace objectcache::protocol
