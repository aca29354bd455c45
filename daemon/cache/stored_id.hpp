#pragma once

#include "cache/object_store.hpp"

namespace objectcache::cache {

/// The stored id for an id that a client names. A URL stands for the id that a fetch would give it, by the rules
/// for cache keys and without a user name and password, unless an object has the URL itself as its id.
/// Call it outside ObjectStore::use().
[[nodiscard]] std::string stored_id(ObjectStore& store, App& app, std::string_view account, std::string_view id);

} // namespace objectcache::cache
