#pragma once

#include <string>
#include <string_view>

namespace objectcache::protocol {

/// `bytes` random bytes from the kernel, in hexadecimal.
[[nodiscard]] std::string random_hex(std::size_t bytes);

[[nodiscard]] std::string make_token();

/// Whether `text` has a token's form: 64 lower-case hexadecimal digits.
[[nodiscard]] bool is_token(std::string_view text) noexcept;

/// Whether `text` has the form of a store's id, which is safe as a file name.
[[nodiscard]] bool is_store_id(std::string_view text) noexcept;
[[nodiscard]] std::string make_store_id();

} // namespace objectcache::protocol
