#include "sync_protocol/lines.hpp"

#include "protocol/http.hpp"

#include <charconv>

namespace objectcache::sync {

Line Line::parse(std::string_view text) {
    if (text.ends_with('\r')) text.remove_suffix(1);
    const std::size_t gap = std::min(text.find(' '), text.size());
    Line line{std::string{text.substr(0, gap)}};
    text = protocol::trimmed(text.substr(gap));
    for (bool more = !text.empty(); more;) {
        const std::size_t comma = line.fields.size() < 3 ? text.find(',') : std::string_view::npos;
        line.fields.push_back(percent_decode(protocol::trimmed(text.substr(0, comma))));
        more = comma != std::string_view::npos;
        if (more) text.remove_prefix(comma + 1);
    }
    return line;
}

std::string Line::text() const {
    std::string text = command;
    for (const std::string& field : fields)
        text.append(&field == fields.data() ? " " : ", ") += percent_encode(field, ",");
    return text += '\n';
}

bool Line::ends_list(std::string_view name) const {
    return fields.empty() && (command == name || command == std::string{name} + "END");
}

std::string percent_encode(std::string_view bytes, std::string_view also) {
    constexpr std::string_view digits = "0123456789ABCDEF";
    std::string text;
    text.reserve(bytes.size());
    for (const char c : bytes) {
        const auto byte = static_cast<unsigned char>(c);
        if (byte > ' ' && byte < 0x7f && c != '%' && also.find(c) == std::string_view::npos) text += c;
        else text += {'%', digits[byte >> 4U], digits[byte & 0xfU]};
    }
    return text;
}

std::string percent_decode(std::string_view text) {
    std::string bytes;
    bytes.reserve(text.size());
    for (std::size_t i = 0; i < text.size(); ++i) {
        unsigned char byte = 0;
        const bool escape = text[i] == '%' && i + 2 < text.size() &&
                            std::from_chars(&text[i + 1], &text[i + 2] + 1, byte, 16).ptr == &text[i + 2] + 1;
        bytes += escape ? static_cast<char>(byte) : text[i];
        if (escape) i += 2;
    }
    return bytes;
}

} // namespace objectcache::sync
