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
    Words notes{};          ///< What the user should know about how it was read.
};

/// What settles a file that could be read in two ways. A column is a name, or a number from 1.
struct TraceOptions {
    bool as_lines = false; ///< Each line is `KEY [SIZE]`, whatever it looks like.
    std::string key_column{};
    std::string size_column{}; ///< Or "none".
};

/// Reads `KEY [SIZE]` lines, tables, access logs, or what `log` prints with or without --json; compressed or
/// not. What is malformed or ambiguous is bad input.
[[nodiscard]] Trace read_trace(int fd, const TraceOptions& options = {});

} // namespace objectcache::ctl
