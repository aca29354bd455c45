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
    attempt([&] {
        const std::string prefix = stderr_is_journal() ? fmt::format("<{}>", static_cast<int>(severity))
                                                       : program_invocation_short_name + std::string{": "};
        write_all(STDERR_FILENO, prefix + printable(message) + "\n", "log");
    });
}

} // namespace objectcache::base
