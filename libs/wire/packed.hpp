#pragma once

// The records of the Packed interface. Each is its data, then its other fields as one text, to
// whose end a later release may add fields.

#include "base/packing.hpp"
#include "protocol/description.hpp"

namespace objectcache::wire {

/// From this size on, records travel faster in a file than through the bus daemon.
inline constexpr std::size_t smallest_packed_file = std::size_t{24} * 1024;

/// Throws InvalidArgument unless it is a sealed file in memory, which nobody can make a reader wait for; or
/// TooLarge.
[[nodiscard]] std::string read_packed_file(int fd);

/// Views point into the caller's arguments, or into the message.
struct PackedPut {
    std::string_view id;
    std::string_view data;
    PutOptions options;
    std::optional<std::uint64_t> lease;
};

void pack_put(std::string& out, std::string_view id, std::string_view data, const PutOptions& options,
              std::optional<std::uint64_t> lease);
[[nodiscard]] PackedPut unpack_put(base::Unpacker& in);

/// What became of one id of a Get, or of one object of a Put.
struct PackedAnswer {
    enum class Kind : std::uint8_t { Miss, Object, Deferred, Failure, Remote };

    Kind kind = Kind::Miss;
    protocol::Description description{}; ///< Without the id.
    std::string_view data{};             ///< The object's bytes after a Get; a failure's message.
    ErrorCode error = ErrorCode::Failed;
};

void pack_answer(std::string& out, PackedAnswer::Kind kind);
void pack_answer(std::string& out, const protocol::Description& description, std::string_view data = {});
void pack_answer(std::string& out, const Error& error);
[[nodiscard]] PackedAnswer unpack_answer(base::Unpacker& in);

} // namespace objectcache::wire
