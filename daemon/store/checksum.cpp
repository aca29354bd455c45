#include "store/checksum.hpp"

#include "base/descriptor.hpp"
#include "protocol/limits.hpp"

namespace objectcache::store {

bool file_matches(int fd, const Record& record) {
    base::RunningChecksum sum{seed_for(record.app, record.id)};
    std::vector<char> buffer(128 * base::kib);
    std::uint64_t offset = 0;
    while (const std::size_t count = base::read_at(fd, buffer, offset)) {
        sum.add({buffer.data(), count});
        offset += count;
    }
    return offset == record.size && sum.value() == record.checksum;
}

} // namespace objectcache::store
