#pragma once

#include <objectcache/sql/connection.hpp>

namespace objectcache::ctl {

/// As a table, and on standard error where it came from.
void show_result(const sql::ResultSet& result);
void print_json(const sql::ResultSet& result);

} // namespace objectcache::ctl
