#include "base/log.hpp"

#include "base/descriptor.hpp"
#include "base/outcome.hpp"
#include "base/text.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace objectcache::system {
namespace {

bool stderr_is_journal() {
    const char* stream = std::getenv("JOURNAL_STREAM");
    struct stat file {};
    return stream != nullptr && ::fstat(STDERR_FILENO, &file) == 0 &&
           fmt::format("{}:{}", file.st_dev, file.st_ino) == stream;
}

} // namespace

void log(Severity severity, std::string_view message) noexcept {
    protocol::attempt([&] {
        const std::string prefix = stderr_is_journal() ? fmt::format("<{}>", static_cast<int>(severity))
                                                       : program_invocation_short_name + std::string{": "};
        protocol::write_all(STDERR_FILENO, prefix + protocol::printable(message) + "\n", "log");
    });
}

} // namespace objectcache::system
