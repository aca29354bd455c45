#pragma once

// Ehrich's line protocol: a command, a space, and fields between commas. Percent-encoding keeps
// commas, line ends and other bytes out of the fields.

#include "protocol/limits.hpp"

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::sync {

inline constexpr std::size_t largest_line_object = 8 * base::mib;
inline constexpr std::size_t longest_request_line = 3 * (protocol::max_id_bytes + protocol::max_type_bytes) + 64;
inline constexpr std::size_t longest_data_line = 3 * largest_line_object + longest_request_line;

struct Line {
    std::string command{};
    std::vector<std::string> fields{};

    /// Reads a line without its end. A fourth field takes all that is left, commas included.
    [[nodiscard]] static Line parse(std::string_view text);
    /// With its end.
    [[nodiscard]] std::string text() const;
    /// Whether this is `name` without fields, or `name` with END appended.
    [[nodiscard]] bool ends_list(std::string_view name) const;
};

/// Writes as %XX each byte that is not printable ASCII, each space and percent sign, and each of `also`.
[[nodiscard]] std::string percent_encode(std::string_view bytes, std::string_view also);
/// A percent sign without two hexadecimal digits stands for itself.
[[nodiscard]] std::string percent_decode(std::string_view text);

} // namespace objectcache::sync
