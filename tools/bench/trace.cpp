#include "trace.hpp"

#include "measure.hpp"
#include "support/sandbox.hpp"

#include <fstream>

namespace objectcache::bench {

Trace read_trace(const std::string& path) {
    const testing::TemporaryFolder folder;
    require(testing::Process{{"xz", "--decompress", "--stdout", "--force", "--", path}, folder / "trace"}.wait() ==
                0,
            "read the trace");
    std::ifstream lines{folder / "trace"};
    Trace trace;
    std::map<std::string, std::uint32_t> numbers;
    std::string key;
    for (std::uint64_t size = 0; lines >> key >> size;) {
        const auto [known, is_new] = numbers.try_emplace(key, static_cast<std::uint32_t>(numbers.size()));
        if (is_new) trace.sizes.push_back(size);
        trace.requests.push_back(known->second);
    }
    require(lines.eof() && !trace.requests.empty(), "read the trace as lines of KEY SIZE");
    return trace;
}

} // namespace objectcache::bench
