#pragma once

#include <exception>
#include <string_view>

namespace objectcache::base {

/// The numbers are syslog's.
enum class Severity { Error = 3, Warning = 4, Info = 6, Debug = 7 };

/// Writes one line to standard error, with its priority if that is the journal. A Debug line is written only if
/// $OBJECTCACHE_DEBUG is set.
void log(Severity severity, std::string_view message) noexcept;

/// Writes "cannot `action`: cause".
void log_failure(Severity severity, std::string_view action, const std::exception& failure) noexcept;

/// Runs work that the caller can do without, and logs what it throws. Returns whether it succeeded.
template <class Work>
bool best_effort(std::string_view action, Work&& work, Severity severity = Severity::Warning) noexcept {
    try {
        work();
        return true;
    } catch (const std::exception& failure) {
        log_failure(severity, action, failure);
        return false;
    }
}

} // namespace objectcache::base
