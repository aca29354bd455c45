#include "store/seal.hpp"

#include <objectcache/error.hpp>
#include <sodium.h>

namespace objectcache::store {
namespace {

constexpr std::size_t nonce_size = crypto_aead_xchacha20poly1305_ietf_NPUBBYTES;
constexpr std::size_t overhead = nonce_size + crypto_aead_xchacha20poly1305_ietf_ABYTES;

const unsigned char* raw(std::string_view text) {
    return reinterpret_cast<const unsigned char*>(text.data());
}

unsigned char* writable(std::string& text) {
    return reinterpret_cast<unsigned char*>(text.data());
}

} // namespace

Seal::Seal(std::string_view secret) {
    if (sodium_init() < 0) throw Error{ErrorCode::Failed, "libsodium cannot start"};
    std::array<unsigned char, crypto_kdf_KEYBYTES> master{};
    crypto_generichash(master.data(), master.size(), raw(secret), secret.size(), nullptr, 0);
    crypto_kdf_derive_from_key(cipher_key_.data(), cipher_key_.size(), 1, "objcache", master.data());
    crypto_kdf_derive_from_key(digest_key_.data(), digest_key_.size(), 2, "objcache", master.data());
}

std::string Seal::close(std::string_view plain, std::string_view context) const {
    std::string sealed(plain.size() + overhead, '\0');
    randombytes_buf(sealed.data(), nonce_size);
    crypto_aead_xchacha20poly1305_ietf_encrypt(writable(sealed) + nonce_size, nullptr, raw(plain), plain.size(),
                                               raw(context), context.size(), nullptr, raw(sealed),
                                               cipher_key_.data());
    return sealed;
}

std::optional<std::string> Seal::open(std::string_view sealed, std::string_view context) const {
    if (sealed.size() < overhead) return std::nullopt;
    std::string plain(sealed.size() - overhead, '\0');
    if (crypto_aead_xchacha20poly1305_ietf_decrypt(writable(plain), nullptr, nullptr, raw(sealed) + nonce_size,
                                                   sealed.size() - nonce_size, raw(context), context.size(),
                                                   raw(sealed), cipher_key_.data()) != 0)
        return std::nullopt;
    return plain;
}

std::string Seal::digest(std::string_view text) const {
    std::array<unsigned char, 16> hash{};
    crypto_generichash(hash.data(), hash.size(), raw(text), text.size(), digest_key_.data(), digest_key_.size());
    std::array<char, 2 * hash.size() + 1> hex{};
    return sodium_bin2hex(hex.data(), hex.size(), hash.data(), hash.size());
}

} // namespace objectcache::store
