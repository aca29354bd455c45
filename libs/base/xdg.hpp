#pragma once

#include <filesystem>

namespace objectcache::base {

/// The folder that an XDG base directory variable names, or else `fallback` in the user's home.
[[nodiscard]] std::filesystem::path xdg_folder(const char* variable, const char* fallback);

} // namespace objectcache::base
