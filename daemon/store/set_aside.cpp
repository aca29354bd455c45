#include "store/set_aside.hpp"

#include "base/log.hpp"
#include "protocol/token.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>

namespace objectcache::store {

bool has_any(const Directory& directory, const std::vector<std::string>& files) {
    return std::any_of(files.begin(), files.end(), [&](const std::string& name) { return directory.holds(name); });
}

bool open_or_set_aside(const Directory& directory, Database& database, const std::vector<std::string>& files,
                       std::string_view consequence, const std::function<void()>& open) {
    errno = 0;
    try {
        if (!directory.holds(files.back()) && has_any(directory, files))
            throw StorageError{ErrorCode::Failed, directory.path_of(files.back()) + " is missing or empty", true};
        open();
        return false;
    } catch (const StorageError& failure) {
        // SQLite calls a page that the disk does not deliver damaged too, but that may pass.
        if (failure.damaged() && errno == EIO)
            throw StorageError{ErrorCode::Failed, "the disk fails to read " + directory.path_of(files.back()),
                               false};
        if (!failure.damaged()) throw;
        database.close();
        const std::string aside = std::string{set_aside_prefix} + protocol::random_hex(4) + "-";
        for (const std::string& name : files) directory.rename(name, aside + name);
        base::log(base::Severity::Error, fmt::format("{}; what is left is kept as {}*, and {}", failure.what(),
                                                     directory.path_of(aside), consequence));
        open();
        return true;
    }
}

} // namespace objectcache::store
