#include "protocol/named_file.hpp"

#include "protocol/limits.hpp"
#include "protocol/outcome.hpp"

#include <unistd.h>

namespace objectcache::protocol {

Descriptor open_named(const std::string& path, int flags) {
    if (path == "-" && flags == O_RDONLY) return Descriptor::duplicate(STDIN_FILENO);
    const std::string action = "open " + quote(path);
    auto file = attempt([&] { return Descriptor::checked(::open(path.c_str(), flags | O_CLOEXEC, 0666), action); });
    if (!file.ok()) throw Error{ErrorCode::InvalidArgument, file.error().what()};
    return std::move(file.value());
}

std::string read_named_file(const std::string& path) {
    const Descriptor file = open_named(path);
    std::string bytes(mib + 1, '\0');
    const auto count = attempt([&] { return read_next(file.get(), bytes); });
    if (!count.ok()) throw Error{ErrorCode::InvalidArgument, quote(path) + ": " + count.error().what()};
    if (count.value() > mib) throw Error{ErrorCode::InvalidArgument, quote(path) + " has more than 1 MiB"};
    return bytes.substr(0, count.value());
}

} // namespace objectcache::protocol
