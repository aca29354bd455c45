#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

namespace objectcache::bench {

struct ReadSequence {
    std::vector<std::uint32_t> requests; ///< Objects are numbered from 0.
    std::vector<std::uint64_t> sizes;    ///< By object.

    [[nodiscard]] bool is_sized() const { return *std::max_element(sizes.begin(), sizes.end()) != 1; }
};

/// The reads in any file that `objectcachectl simulate` takes.
[[nodiscard]] ReadSequence load_trace(const std::string& path);

} // namespace objectcache::bench
