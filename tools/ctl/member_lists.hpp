#pragma once

#include "command.hpp"

namespace objectcache::ctl {

/// `others`, after --from and the options that say how to read its files.
[[nodiscard]] std::vector<Option> with_list_options(const std::vector<Option>& others);

/// Whether any of those options is given.
[[nodiscard]] bool has_list_options(const Arguments& arguments);

/// The members in the files of --from.
[[nodiscard]] Words listed_members(const Context& context, const Arguments& arguments);

} // namespace objectcache::ctl
