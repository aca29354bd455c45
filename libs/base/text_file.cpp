#include "base/text_file.hpp"

#include <iconv.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>

namespace objectcache::base {
namespace {

/// By the byte-order mark, or by the zero half of a first character in ASCII.
const char* utf16_kind(std::string_view bytes) {
    if (bytes.size() < 2) return nullptr;
    if (bytes.starts_with("\xff\xfe") || (bytes[0] != '\0' && bytes[1] == '\0')) return "UTF-16LE";
    if (bytes.starts_with("\xfe\xff") || (bytes[0] == '\0' && bytes[1] != '\0')) return "UTF-16BE";
    return nullptr;
}

} // namespace

std::optional<std::string> to_utf8(std::string bytes, const std::string& encoding) {
    iconv_t converter = ::iconv_open("UTF-8", encoding.c_str());
    if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
    std::string text;
    std::array<char, 4096> piece{};
    char* in = bytes.data();
    std::size_t in_left = bytes.size();
    for (bool goes_on = true; goes_on;) {
        char* out = piece.data();
        std::size_t out_left = piece.size();
        goes_on =
            ::iconv(converter, &in, &in_left, &out, &out_left) == static_cast<std::size_t>(-1) && errno == E2BIG;
        text.append(piece.data(), out);
    }
    ::iconv_close(converter);
    return in_left == 0 ? std::optional{std::move(text)} : std::nullopt;
}

bool is_utf16(std::string_view start) {
    return utf16_kind(start) != nullptr;
}

std::vector<std::string> text_lines(std::string_view bytes) {
    std::optional<std::string> converted;
    if (const char* encoding = utf16_kind(bytes)) {
        converted = to_utf8(std::string{bytes}, encoding);
        if (!converted)
            throw Error{ErrorCode::InvalidArgument,
                        "the file starts like UTF-16 and cannot be read as that; save it as UTF-8"};
        bytes = *converted;
    }

    std::vector<std::string> lines;
    while (!bytes.empty()) {
        // On any line, since files get joined.
        if (bytes.starts_with("\xef\xbb\xbf")) bytes.remove_prefix(3);
        const std::size_t end = std::min(bytes.find_first_of("\r\n"), bytes.size());
        lines.emplace_back(bytes.substr(0, end));
        bytes.remove_prefix(std::min(end + (bytes.substr(end).starts_with("\r\n") ? 2 : 1), bytes.size()));
    }
    return lines;
}

} // namespace objectcache::base
