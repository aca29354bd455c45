#include "store/checksum.hpp"

#include "base/descriptor.hpp"
#include "protocol/limits.hpp"

#include <xxhash.h>

namespace objectcache::store {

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

bool file_matches(int fd, const Record& record) {
    RunningChecksum sum{seed_for(record.app, record.id)};
    std::vector<char> buffer(128 * protocol::kib);
    std::uint64_t offset = 0;
    while (const std::size_t count = protocol::read_at(fd, buffer, offset)) {
        sum.add({buffer.data(), count});
        offset += count;
    }
    return offset == record.size && sum.value() == record.checksum;
}

} // namespace objectcache::store
