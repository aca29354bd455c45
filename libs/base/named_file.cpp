#include "base/named_file.hpp"

#include "base/outcome.hpp"
#include "base/sizes.hpp"

#include <unistd.h>

namespace objectcache::base {

Descriptor open_named(const std::string& path, int flags) {
    if (path == "-" && flags == O_RDONLY) return Descriptor::duplicate(STDIN_FILENO);
    const std::string action = "open " + quote(path);
    auto file = attempt([&] { return Descriptor::checked(::open(path.c_str(), flags | O_CLOEXEC, 0666), action); });
    if (!file.ok()) throw Error{ErrorCode::InvalidArgument, file.error().what()};
    return std::move(file.value());
}

std::string read_named_file(const std::string& path, std::size_t most_mib) {
    const Descriptor file = open_named(path);
    std::string bytes(most_mib * mib + 1, '\0');
    const auto count = attempt([&] { return read_next(file.get(), bytes); });
    if (!count.ok()) throw Error{ErrorCode::InvalidArgument, quote(path) + ": " + count.error().what()};
    if (count.value() == bytes.size())
        throw Error{ErrorCode::InvalidArgument,
                    quote(path) + " has more than " + std::to_string(most_mib) + " MiB"};
    return bytes.substr(0, count.value());
}

} // namespace objectcache::base
