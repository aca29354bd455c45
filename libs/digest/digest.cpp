#include "digest/digest.hpp"

#include <objectcache/error.hpp>
#include <sodium.h>

#include <array>
#include <cstdint>

namespace objectcache::base {
namespace {

constexpr std::size_t longest_element = 100;

void start_sodium() {
    static const bool ready = sodium_init() >= 0;
    if (!ready) throw Error{ErrorCode::Failed, "cannot start libsodium"};
}

} // namespace

std::string hash_of(std::string_view text, std::size_t size) {
    start_sodium();
    std::string hash(size, '\0');
    crypto_generichash(reinterpret_cast<unsigned char*>(hash.data()), hash.size(),
                       reinterpret_cast<const unsigned char*>(text.data()), text.size(), nullptr, 0);
    return hash;
}

std::string digest(std::initializer_list<std::string_view> parts) {
    start_sodium();
    std::array<unsigned char, 20> hash{};
    crypto_generichash_state state;
    crypto_generichash_init(&state, nullptr, 0, hash.size());
    for (const std::string_view part : parts) {
        // Seven bits a byte, so that a short key fits one block of the hash.
        std::array<unsigned char, 10> length{};
        std::size_t used = 0;
        for (std::uint64_t rest = part.size(); used == 0 || rest != 0; rest >>= 7U)
            length[used++] = static_cast<unsigned char>((rest & 127U) | (rest > 127 ? 128U : 0U));
        crypto_generichash_update(&state, length.data(), used);
        crypto_generichash_update(&state, reinterpret_cast<const unsigned char*>(part.data()), part.size());
    }
    crypto_generichash_final(&state, hash.data(), hash.size());

    std::string text(2 * hash.size(), '\0');
    sodium_bin2hex(text.data(), text.size() + 1, hash.data(), hash.size());
    return text;
}

std::string shortened_element(std::string element) {
    return element.size() > longest_element ? "#" + digest({element}) : std::move(element);
}

} // namespace objectcache::base
