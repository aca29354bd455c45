#pragma once

// The registry, the outbox, the sets and the open writes are never thrown away. Damaged files are renamed.

#include "store/database.hpp"
#include "store/directory.hpp"

#include <functional>

namespace objectcache::store {

inline constexpr std::string_view set_aside_prefix = "damaged-";

/// Whether one of these files holds anything.
[[nodiscard]] bool has_any(const Directory& directory, const std::vector<std::string>& files);

/// Runs `open`. If that finds damage, or only the database's own file is gone, it renames the `files`, logs that
/// with the `consequence`, runs `open` again and returns true. The database's own file comes last in `files`.
bool open_or_set_aside(const Directory& directory, Database& database, const std::vector<std::string>& files,
                       std::string_view consequence, const std::function<void()>& open);

} // namespace objectcache::store
