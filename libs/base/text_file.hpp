#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace objectcache::base {

/// The lines of a text file in UTF-8, however it was saved: with LF, CRLF or CR, with or without a
/// byte-order mark, or as UTF-16. Throws InvalidArgument for broken UTF-16.
[[nodiscard]] std::vector<std::string> text_lines(std::string_view bytes);

/// Empty if the system does not know the encoding, or the bytes are not in it.
[[nodiscard]] std::optional<std::string> to_utf8(std::string bytes, const std::string& encoding);

/// Whether text_lines() takes a file that starts like this for UTF-16.
[[nodiscard]] bool is_utf16(std::string_view start);

} // namespace objectcache::base
