#pragma once

#include "command.hpp"

namespace objectcache::ctl {

/// Prints the budget and each app's use, or JSON. With `all_users` there is a column for the user.
void show_status(const Context& context, const Status& status, bool all_users);

/// Shows what `fetch` gives again and again, with rates, until q or Ctrl-C.
int show_top(const Context& context, const Arguments& arguments, bool all_users,
             const std::function<Status()>& fetch);
[[nodiscard]] std::vector<Option> top_options();

} // namespace objectcache::ctl
