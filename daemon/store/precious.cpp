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

void open_logged(Database& database, const std::string& path, int format, const std::string& schema,
                 const std::string& store_id) {
    database.open(path, format, fmt::format("{} INSERT INTO store VALUES ('{}')", schema, store_id).c_str());
    database.script("PRAGMA synchronous = NORMAL; PRAGMA cache_size = -512; PRAGMA wal_autocheckpoint = 96;"
                    "PRAGMA journal_size_limit = 409600");
    if (database.number("SELECT count(*) FROM store, pragma_quick_check WHERE id = ? AND quick_check = 'ok'",
                        store_id) != 1)
        throw Failure{ErrorCode::Failed, path + " is damaged, or another registry's", true};
}

void return_space(Database& database) {
    if (database.number("PRAGMA freelist_count") > 64) database.run("PRAGMA incremental_vacuum(1024)");
}

std::uint64_t page_bytes(Database& database) {
    return 4096 * static_cast<std::uint64_t>(plainly([&] { return database.number("PRAGMA page_count"); }));
}

} // namespace objectcache::store
