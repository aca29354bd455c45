#include "protocol/token.hpp"

#include "base/descriptor.hpp"

#include <unistd.h>

#include <vector>

namespace objectcache::protocol {
namespace {

constexpr std::string_view digits = "0123456789abcdef";
constexpr std::size_t token_bytes = 32;
constexpr std::size_t store_id_bytes = 16;

bool is_hex(std::string_view text, std::size_t bytes) noexcept {
    return text.size() == 2 * bytes && text.find_first_not_of(digits) == std::string_view::npos;
}

} // namespace

std::string random_hex(std::size_t bytes) {
    std::vector<unsigned char> random(bytes);
    if (::getentropy(random.data(), random.size()) < 0) base::throw_errno("get random bytes");
    std::string text;
    for (const unsigned char byte : random) text += {digits[byte >> 4U], digits[byte & 15U]};
    return text;
}

std::string make_token() {
    return random_hex(token_bytes);
}

bool is_token(std::string_view text) noexcept {
    return is_hex(text, token_bytes);
}

bool is_store_id(std::string_view text) noexcept {
    return is_hex(text, store_id_bytes);
}

std::string make_store_id() {
    return random_hex(store_id_bytes);
}

} // namespace objectcache::protocol
