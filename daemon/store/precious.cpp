#include "store/precious.hpp"

#include "protocol/token.hpp"
#include "system/log.hpp"

#include <fmt/core.h>

namespace objectcache::store {

void open_or_set_aside(const system::Directory& directory, Database& database,
                       const std::vector<std::string>& files, std::string_view consequence,
                       const std::function<void()>& open) {
    try {
        open();
    } catch (const Failure& failure) {
        if (!failure.damaged()) throw;
        database.close();
        const std::string aside = "damaged-" + protocol::random_hex(4) + "-";
        for (const std::string& name : files) directory.rename(name, aside + name);
        system::log(system::Severity::Error, fmt::format("{}; kept as {}, and {}", failure.what(),
                                                         directory.path_of(aside + files.back()), consequence));
        open();
    }
}

} // namespace objectcache::store
