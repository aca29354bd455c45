#pragma once

// What a carousel sends. docs/broadcast.md is the reference.

#include <objectcache/types.hpp>

#include <algorithm>
#include <span>

namespace objectcache::broadcast {

/// With its headers it fits 1,280 bytes, which every usual link carries whole.
inline constexpr std::size_t largest_datagram = 1232;
/// What one takes on the network, for the rate.
inline constexpr std::size_t slot_bytes = largest_datagram + 28;
inline constexpr std::size_t bucket_bytes = 1184;
/// An object is cut into pieces, each with a hash in the index.
inline constexpr unsigned buckets_per_piece = 48;
inline constexpr std::size_t piece_bytes = bucket_bytes * buckets_per_piece;
/// An entry with a longer id might not fit a datagram.
inline constexpr std::size_t longest_id = 1000;
inline constexpr std::size_t most_buckets = 16384;

/// A bit for each bucket of a piece.
using Mask = std::uint64_t;

[[nodiscard]] constexpr std::uint64_t pieces_in(std::uint64_t size) {
    return (size + piece_bytes - 1) / piece_bytes;
}
[[nodiscard]] constexpr std::size_t size_of_piece(std::uint64_t size, std::uint64_t piece) {
    return static_cast<std::size_t>(std::min<std::uint64_t>(piece_bytes, size - piece * piece_bytes));
}
[[nodiscard]] constexpr Mask whole_piece(std::uint64_t size, std::uint64_t piece) {
    return (Mask{1} << (size_of_piece(size, piece) + bucket_bytes - 1) / bucket_bytes) - 1;
}

/// Some buckets of one piece, which follow each other in the cycle from `first` on.
struct Entry {
    std::string id{};
    Version version = 0;
    std::uint64_t size = 0;
    bool updated = false;
    std::uint64_t piece = 0;
    Mask buckets = 0;
    std::uint16_t first = 0;
    std::string hash{}; ///< Of the whole piece.
};

[[nodiscard]] std::string hash_of(std::string_view piece);

/// What an app's users are told, as raw bytes.
struct Keys {
    std::string channel{}; ///< Tells these keys' datagrams from all others.
    std::string content{};
    std::string verifying{};

    /// Throws InvalidArgument unless each has its size.
    void check() const;
    friend bool operator==(const Keys&, const Keys&) = default;
};

struct Heading {
    enum class Kind : std::uint8_t { Index, Bucket };

    Kind kind = Kind::Index;
    std::uint64_t cycle = 0;
    std::uint16_t number = 0; ///< Among those of its kind in the cycle.
};

/// One datagram of a cycle's index. Each can be read without the others.
struct IndexPart {
    std::uint16_t parts = 0; ///< How many the index has.
    std::vector<Entry> entries{};
};

/// Makes new keys, and seals with them. No two datagrams with the same heading may differ.
class Sealer {
public:
    Sealer();

    [[nodiscard]] const Keys& keys() const { return keys_; }
    [[nodiscard]] std::vector<std::string> index(std::uint64_t cycle, std::span<const Entry> entries) const;
    [[nodiscard]] std::string bucket(std::uint64_t cycle, std::uint16_t number, std::string_view bytes) const;

private:
    [[nodiscard]] std::string seal(const Heading& heading, std::string_view bytes) const;

    Keys keys_;
    std::string signing_;
};

// Each is empty for a datagram that is damaged, forged or another channel's. The heading alone proves nothing.
[[nodiscard]] std::optional<Heading> heading_of(const Keys& keys, std::string_view datagram);
[[nodiscard]] std::optional<IndexPart> open_index(const Keys& keys, std::string_view datagram);
[[nodiscard]] std::optional<std::string> open_bucket(const Keys& keys, std::string_view datagram);
/// What open_index() does after it has decrypted. Throws InvalidArgument.
[[nodiscard]] IndexPart read_index(std::string_view plain);

[[nodiscard]] std::string to_hex(std::string_view bytes);
/// Empty unless it is hexadecimal.
[[nodiscard]] std::string from_hex(std::string_view text);

} // namespace objectcache::broadcast
