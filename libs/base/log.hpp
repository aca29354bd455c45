#pragma once

#include <string_view>

namespace objectcache::base {

/// The numbers are syslog's.
enum class Severity { Error = 3, Warning = 4, Info = 6 };

/// Writes one line to standard error, with its priority if that is the journal.
void log(Severity severity, std::string_view message) noexcept;

} // namespace objectcache::base
