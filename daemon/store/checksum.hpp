#pragma once

#include "checksum/checksum.hpp"
#include "protocol/variants.hpp"
#include "store/record.hpp"

namespace objectcache::store {

/// The seed of an object's checksum. It ties the bytes to their owner and id, so that a damaged
/// index cannot pass off one object as another.
[[nodiscard]] inline std::uint64_t seed_for(AppKey app, std::string_view id) noexcept {
    return base::checksum(protocol::subject_of(id), app);
}

/// Reads a whole file, in constant memory, and says whether it holds exactly the record's bytes.
[[nodiscard]] bool file_matches(int fd, const Record& record);

} // namespace objectcache::store
