#pragma once

#include <string>
#include <string_view>

namespace objectcache::protocol {

/// Whether D-Bus carries `text` unchanged: UTF-8 with no NUL and no noncharacter.
[[nodiscard]] bool is_bus_text(std::string_view text) noexcept;

/// `text` on one line and harmless on a terminal: control characters, direction overrides and bytes
/// that are not UTF-8 become `\n`, `\t` or `\xNN`.
[[nodiscard]] std::string printable(std::string_view text);

/// Printable, shortened and in quotes, for messages.
[[nodiscard]] std::string quote(std::string_view text);

/// Each throws an Error that names `what` and the cause.
void check_text(std::string_view what, std::string_view text, std::size_t max_bytes);
void check_count(std::string_view what, std::size_t count, std::size_t limit);
void check_id(std::string_view id);
void check_app_id(std::string_view app_id);
void check_level(long long value);

} // namespace objectcache::protocol
