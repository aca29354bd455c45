#include "carousel/datagrams.hpp"

#include "base/outcome.hpp"
#include "base/packing.hpp"
#include "digest/digest.hpp"

#include <sodium.h>

#include <array>
#include <bit>

namespace objectcache::broadcast {
namespace {

constexpr char format = 1;
constexpr std::size_t channel_bytes = 8;
/// The format and the channel, then what the nonce is made of: the kind, 6 bytes of cycle and 2 of number.
constexpr std::size_t nonce_start = 1 + channel_bytes;
constexpr std::size_t heading_bytes = nonce_start + 9;
constexpr std::size_t seal_bytes = crypto_aead_chacha20poly1305_ietf_ABYTES;
constexpr std::size_t hash_bytes = 32;
/// Less the number of parts.
constexpr std::size_t index_room = largest_datagram - heading_bytes - seal_bytes - crypto_sign_BYTES - 3;
static_assert(heading_bytes + bucket_bytes + seal_bytes <= largest_datagram);

unsigned char* raw(std::string& bytes) {
    return reinterpret_cast<unsigned char*>(bytes.data());
}

const unsigned char* raw(std::string_view bytes) {
    return reinterpret_cast<const unsigned char*>(bytes.data());
}

auto nonce_of(std::string_view datagram) {
    std::array<unsigned char, crypto_aead_chacha20poly1305_ietf_NPUBBYTES> nonce{};
    std::copy_n(raw(datagram) + nonce_start, heading_bytes - nonce_start, nonce.begin());
    return nonce;
}

std::optional<std::string> unseal(const Keys& keys, std::string_view datagram) {
    if (datagram.size() < heading_bytes + seal_bytes) return std::nullopt;
    std::string plain(datagram.size() - heading_bytes - seal_bytes, '\0');
    if (crypto_aead_chacha20poly1305_ietf_decrypt(
            raw(plain), nullptr, nullptr, raw(datagram) + heading_bytes, datagram.size() - heading_bytes,
            raw(datagram), heading_bytes, nonce_of(datagram).data(), raw(std::string_view{keys.content})) != 0)
        return std::nullopt;
    return plain;
}

template <class Code, class Some>
void code(Code&& each, Some& entry) {
    each(entry.id, entry.version, entry.size, entry.updated, entry.piece, entry.buckets, entry.first, entry.hash);
}

} // namespace

std::string hash_of(std::string_view piece) {
    return base::hash_of(piece, hash_bytes);
}

void Keys::check() const {
    if (sodium_init() < 0 || channel.size() != channel_bytes ||
        content.size() != crypto_aead_chacha20poly1305_ietf_KEYBYTES ||
        verifying.size() != crypto_sign_PUBLICKEYBYTES)
        throw Error{ErrorCode::InvalidArgument, "the keys of the broadcast are malformed"};
}

Sealer::Sealer()
    : keys_{std::string(channel_bytes, '\0'), std::string(crypto_aead_chacha20poly1305_ietf_KEYBYTES, '\0'),
            std::string(crypto_sign_PUBLICKEYBYTES, '\0')},
      signing_(crypto_sign_SECRETKEYBYTES, '\0') {
    keys_.check();
    for (std::string* random : {&keys_.channel, &keys_.content}) randombytes_buf(random->data(), random->size());
    crypto_sign_keypair(raw(keys_.verifying), raw(signing_));
}

std::string Sealer::seal(const Heading& heading, std::string_view bytes) const {
    std::string datagram = format + keys_.channel + static_cast<char>(heading.kind);
    const std::uint64_t place = heading.cycle << 16U | heading.number;
    for (unsigned shift = 64; shift != 0; shift -= 8) datagram += static_cast<char>(place >> (shift - 8));
    datagram.resize(heading_bytes + bytes.size() + seal_bytes);
    crypto_aead_chacha20poly1305_ietf_encrypt(raw(datagram) + heading_bytes, nullptr, raw(bytes), bytes.size(),
                                              raw(datagram), heading_bytes, nullptr, nonce_of(datagram).data(),
                                              raw(std::string_view{keys_.content}));
    return datagram;
}

std::vector<std::string> Sealer::index(std::uint64_t cycle, std::span<const Entry> entries) const {
    std::vector<std::string> parts;
    for (const Entry& entry : entries) {
        std::string packed;
        code(base::Packer{packed}, entry);
        if (parts.empty() || parts.back().size() + packed.size() > index_room) parts.emplace_back();
        parts.back() += packed;
    }
    for (std::size_t i = 0; i < parts.size(); ++i) {
        std::string plain;
        base::Packer{plain}(parts.size());
        std::string& datagram = parts[i] =
            seal({Heading::Kind::Index, cycle, static_cast<std::uint16_t>(i)}, plain + parts[i]);
        const std::size_t sealed = datagram.size();
        datagram.resize(sealed + crypto_sign_BYTES);
        crypto_sign_detached(raw(datagram) + sealed, nullptr, raw(datagram), sealed,
                             raw(std::string_view{signing_}));
    }
    return parts;
}

std::string Sealer::bucket(std::uint64_t cycle, std::uint16_t number, std::string_view bytes) const {
    return seal({Heading::Kind::Bucket, cycle, number}, bytes);
}

std::optional<Heading> heading_of(const Keys& keys, std::string_view datagram) {
    if (datagram.size() < heading_bytes || datagram.size() > largest_datagram || datagram[0] != format ||
        datagram.substr(1, channel_bytes) != keys.channel || raw(datagram)[nonce_start] > 1)
        return std::nullopt;
    std::uint64_t place = 0;
    for (std::size_t i = nonce_start + 1; i < heading_bytes; ++i) place = place << 8U | raw(datagram)[i];
    return Heading{static_cast<Heading::Kind>(datagram[nonce_start]), place >> 16U,
                   static_cast<std::uint16_t>(place)};
}

IndexPart read_index(std::string_view plain) {
    base::Unpacker in{plain};
    IndexPart part{in.read<std::uint16_t>()};
    while (!in.at_end()) {
        Entry& entry = part.entries.emplace_back();
        code(in, entry);
        if (entry.size >> 53U != 0 || entry.piece >= pieces_in(entry.size) ||
            (entry.buckets & ~whole_piece(entry.size, entry.piece)) != 0 ||
            entry.first + static_cast<std::size_t>(std::popcount(entry.buckets)) > most_buckets ||
            entry.hash.size() != hash_bytes)
            throw Error{ErrorCode::InvalidArgument, "an entry of the index names what does not exist"};
    }
    return part;
}

std::optional<IndexPart> open_index(const Keys& keys, std::string_view datagram) {
    if (datagram.size() < crypto_sign_BYTES) return std::nullopt;
    const std::string_view sealed = datagram.substr(0, datagram.size() - crypto_sign_BYTES);
    // In this order, an outsider's flood costs no check of a signature.
    const auto plain = unseal(keys, sealed);
    if (!plain || crypto_sign_verify_detached(raw(datagram) + sealed.size(), raw(sealed), sealed.size(),
                                              raw(std::string_view{keys.verifying})) != 0)
        return std::nullopt;
    auto part = base::attempt([&] { return read_index(*plain); });
    return part.ok() ? std::optional{std::move(part.value())} : std::nullopt;
}

std::optional<std::string> open_bucket(const Keys& keys, std::string_view datagram) {
    return unseal(keys, datagram);
}

std::string to_hex(std::string_view bytes) {
    std::string text(2 * bytes.size(), '\0');
    sodium_bin2hex(text.data(), text.size() + 1, raw(bytes), bytes.size());
    return text;
}

std::string from_hex(std::string_view text) {
    std::string bytes(text.size() / 2, '\0');
    return sodium_hex2bin(raw(bytes), bytes.size(), text.data(), text.size(), nullptr, nullptr, nullptr) == 0
               ? bytes
               : "";
}

} // namespace objectcache::broadcast
