#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace objectcache::config {

struct Assignment {
    std::string section;
    std::string key;
    std::string value;
};

/// Passes on each `key = value` of a file, however an editor saved it: with any line ends, a
/// byte-order mark, or as UTF-16. A value loses the quotation marks around it. Returns a
/// "file:line: cause" for each line that is malformed or that `apply` throws for.
[[nodiscard]] std::vector<std::string> read_ini(const std::filesystem::path& file,
                                                const std::function<void(const Assignment&)>& apply);

} // namespace objectcache::config
