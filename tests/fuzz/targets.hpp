#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::fuzz {

/// One of the project's parsers. It may refuse its input as InvalidArgument or TooLarge, and nothing else.
struct Target {
    std::string_view name;
    void (*parse)(std::string_view input);
    std::vector<std::string> seeds; ///< Each is accepted.
};

[[nodiscard]] std::vector<Target> targets();
/// False if the input was refused. Any other failure ends the process.
bool accepts(const Target& target, std::string_view input);

} // namespace objectcache::fuzz
