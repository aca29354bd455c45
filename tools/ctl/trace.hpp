#pragma once

#include "command.hpp"

namespace objectcache::ctl {

/// Requests, with their objects numbered from 0.
struct Trace {
    struct Step {
        std::uint32_t object = 0;
        std::uint32_t reads = 1; ///< In a row. 0 is a write.
    };

    std::vector<Step> steps{};
    std::vector<std::uint64_t> sizes{}; ///< By object; all 1 unless `sized`.
    bool sized = false;
    bool estimated = false; ///< It is from a log that has merged its repeats, so their order is made up.
};

/// Reads `KEY [SIZE]` lines, or what `log` prints with or without --json; compressed or not. What is
/// malformed is bad input.
[[nodiscard]] Trace read_trace(int fd);

} // namespace objectcache::ctl
