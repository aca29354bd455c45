#pragma once

#include "definition.hpp"

namespace objectcache::model {

/// Throws InvalidArgument with a line for each mistake, which begins with `origin`, if there is one.
[[nodiscard]] Definition read_model(std::string_view bytes, std::string_view origin = {});
/// From a file that a user has named.
[[nodiscard]] Definition load_model(const std::string& path);

[[nodiscard]] std::string to_xml(const Definition& model);

} // namespace objectcache::model
