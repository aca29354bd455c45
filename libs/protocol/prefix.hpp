#pragma once

#include <objectcache/types.hpp>

#include <algorithm>

namespace objectcache::protocol {

/// The objects of a Cache whose ids begin with `prefix`, oldest first. It holds no character that is special in
/// a pattern. The listing starts there, and ends soon after them.
template <class Cache>
std::vector<Info> objects_with_prefix(Cache& cache, const std::string& prefix, bool allow_stale = false) {
    std::vector<Info> found;
    for (ListOptions options{.after = prefix, .allow_stale = allow_stale}; options.after.starts_with(prefix);) {
        Page<Info> page = cache.list_page("^" + prefix, options);
        std::move(page.items.begin(), page.items.end(), std::back_inserter(found));
        options.after = std::move(page.next);
    }
    std::sort(found.begin(), found.end(), [](const Info& a, const Info& b) { return a.version < b.version; });
    return found;
}

} // namespace objectcache::protocol
