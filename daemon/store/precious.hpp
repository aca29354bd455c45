#pragma once

// What the registry and the outbox have in common: neither is ever thrown away.

#include "store/database.hpp"
#include "system/directory.hpp"

#include <functional>

namespace objectcache::store {

/// Runs `open`. If that finds damage, it renames the `files`, logs that with the `consequence`, and
/// runs `open` again. The database's own file comes last in `files`.
void open_or_set_aside(const system::Directory& directory, Database& database,
                       const std::vector<std::string>& files, std::string_view consequence,
                       const std::function<void()>& open);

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
