#include "base/log.hpp"

#include "base/descriptor.hpp"
#include "base/outcome.hpp"
#include "base/text.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace objectcache::base {
namespace {

bool stderr_is_journal() {
    const char* stream = std::getenv("JOURNAL_STREAM");
    struct stat file {};
    return stream != nullptr && ::fstat(STDERR_FILENO, &file) == 0 &&
           fmt::format("{}:{}", file.st_dev, file.st_ino) == stream;
}

} // namespace

void log(Severity severity, std::string_view message) noexcept {
    if (severity == Severity::Debug && std::getenv("OBJECTCACHE_DEBUG") == nullptr) return;
    // There is nowhere to report that the log cannot be written.
    (void)attempt([&] {
        const std::string prefix = stderr_is_journal() ? fmt::format("<{}>", static_cast<int>(severity))
                                                       : program_invocation_short_name + std::string{": "};
        write_all(STDERR_FILENO, prefix + printable(message) + "\n", "log");
    });
}

void log_failure(Severity severity, std::string_view action, const std::exception& failure) noexcept {
    // Anything but an Error is a fault of the program.
    if (dynamic_cast<const Error*>(&failure) == nullptr) severity = Severity::Error;
    (void)attempt([&] { log(severity, fmt::format("cannot {}: {}", action, failure.what())); });
}

} // namespace objectcache::base
