#pragma once

// What the registry, the outbox, the sets and the open writes have in common: none is ever thrown away.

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

/// Opens, checks and migrates a database whose commits do not wait for the disk; its owner syncs the log off the
/// loop. `store_id` ties the file to the registry.
void open_logged(Database& database, const std::string& path, const Schema& schema, const std::string& store_id);

/// Before a commit: shrinks the file if much of it is unused.
void return_space(Database& database);

[[nodiscard]] std::uint64_t page_bytes(Database& database);

/// Runs `work`, and throws its Failure as a plain Error, since there is nothing to recover.
template <class Work>
auto plainly(Work&& work) {
    try {
        return work();
    } catch (const Failure& failure) {
        throw Error{failure.code(), failure.what()};
    }
}

} // namespace objectcache::store
