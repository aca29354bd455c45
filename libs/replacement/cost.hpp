#pragma once

// What an object is charged: an estimate of the disk space that the daemon's store takes for it.

#include <cstdint>
#include <span>
#include <string>

namespace objectcache::replacement {

/// Objects up to this size live in the database, larger ones in files.
inline constexpr std::size_t largest_in_database = std::size_t{64} * 1024;

struct Footprint {
    std::uint64_t size = 0;
    std::uint64_t id_bytes = 0;
    std::uint64_t metadata_bytes = 0;
    std::span<const std::string> tags{};
};

[[nodiscard]] std::uint64_t cost_of(const Footprint& object);
/// The same for one entry of an index.
[[nodiscard]] std::uint64_t cost_in_index(std::uint64_t key_bytes);

} // namespace objectcache::replacement
