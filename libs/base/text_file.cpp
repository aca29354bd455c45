#include "base/text_file.hpp"

#include <iconv.h>
#include <objectcache/error.hpp>

#include <algorithm>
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

std::string to_utf8(std::string bytes, const char* encoding) {
    std::string text(2 * bytes.size(), '\0');
    char* in = bytes.data();
    char* out = text.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = text.size();
    iconv_t converter = ::iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(converter) != -1) {
        ::iconv(converter, &in, &in_left, &out, &out_left);
        ::iconv_close(converter);
    }
    if (in_left != 0)
        throw Error{ErrorCode::InvalidArgument,
                    "the file starts like UTF-16 and cannot be read as that; save it as UTF-8"};
    text.resize(text.size() - out_left);
    return text;
}

} // namespace

bool is_utf16(std::string_view start) {
    return utf16_kind(start) != nullptr;
}

std::vector<std::string> text_lines(std::string_view bytes) {
    std::string converted;
    if (const char* encoding = utf16_kind(bytes)) bytes = converted = to_utf8(std::string{bytes}, encoding);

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
