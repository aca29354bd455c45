#pragma once

#include <string>
#include <string_view>

namespace objectcache::base {

/// Whether D-Bus carries `text` unchanged: UTF-8 with no NUL and no noncharacter.
[[nodiscard]] bool is_bus_text(std::string_view text) noexcept;

/// `text` on one line and harmless on a terminal: control characters, direction overrides and bytes
/// that are not UTF-8 become `\n`, `\t` or `\xNN`.
[[nodiscard]] std::string printable(std::string_view text);

/// Printable, shortened and in quotes, for messages.
[[nodiscard]] std::string quote(std::string_view text);

// The case of ASCII letters, whatever the locale.
[[nodiscard]] constexpr char lower_case(char c) noexcept {
    return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}
[[nodiscard]] std::string lower_case(std::string_view text);
[[nodiscard]] bool same_name(std::string_view left, std::string_view right) noexcept;

/// Throws InvalidArgument.
[[noreturn]] void refuse(const std::string& cause);

/// Each throws an Error that names `what` and the cause.
void check_text(std::string_view what, std::string_view text, std::size_t max_bytes);
void check_count(std::string_view what, std::size_t count, std::size_t limit);

} // namespace objectcache::base
