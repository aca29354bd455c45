#include "checksum/checksum.hpp"

#include <xxhash.h>

namespace objectcache::base {

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) noexcept {
    return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

RunningChecksum::RunningChecksum(std::uint64_t seed) : state_{XXH3_createState(), XXH3_freeState} {
    if (!state_) throw std::bad_alloc{};
    XXH3_64bits_reset_withSeed(state_.get(), seed);
}

void RunningChecksum::add(std::string_view bytes) noexcept {
    XXH3_64bits_update(state_.get(), bytes.data(), bytes.size());
}

std::uint64_t RunningChecksum::value() const noexcept {
    return XXH3_64bits_digest(state_.get());
}

} // namespace objectcache::base
