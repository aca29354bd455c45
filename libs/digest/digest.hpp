#pragma once

// Short, fixed names for long or private keys. Stored ids and tags are made of these, so they never change.

#include <initializer_list>
#include <string>
#include <string_view>

namespace objectcache::base {

/// Plain BLAKE2b, as bytes.
[[nodiscard]] std::string hash_of(std::string_view text, std::size_t size = 32);

/// 160 bits of BLAKE2b in hexadecimal. Each part counts with its length, so none can run into the next.
[[nodiscard]] std::string digest(std::initializer_list<std::string_view> parts);

/// An element of a tag as it is or, if that is long, a `#` and its digest.
[[nodiscard]] std::string shortened_element(std::string element);

} // namespace objectcache::base
