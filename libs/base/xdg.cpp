#include "base/xdg.hpp"

#include <objectcache/error.hpp>
#include <pwd.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

namespace objectcache::base {

std::filesystem::path xdg_folder(const char* variable, const char* fallback) {
    const auto absolute = [](const char* path) { return path != nullptr && *path == '/'; };
    if (const char* named = std::getenv(variable); absolute(named)) return named;
    if (const char* home = std::getenv("HOME"); absolute(home)) return std::filesystem::path{home} / fallback;

    passwd entry{};
    passwd* found = nullptr;
    std::array<char, 4096> buffer{};
    ::getpwuid_r(::geteuid(), &entry, buffer.data(), buffer.size(), &found);
    if (found == nullptr || !absolute(found->pw_dir))
        throw Error{ErrorCode::Failed, std::string{"this user has no home folder; set "} + variable};
    return std::filesystem::path{found->pw_dir} / fallback;
}

} // namespace objectcache::base
