#pragma once

#include "binding.hpp"

namespace objectcache::model {

/// A C++ header with a caching proxy for each interface. Throws InvalidArgument unless `scope` is a namespace.
[[nodiscard]] std::string generate_proxies(const Binding& binding, const std::vector<BusInterface>& interfaces,
                                           std::string_view scope);

/// Any text as a name that a namespace can have.
[[nodiscard]] std::string scope_for(std::string_view text);

} // namespace objectcache::model
