#include "store/durable_database.hpp"

#include "base/log.hpp"
#include "protocol/token.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>

namespace objectcache::store {

bool has_any(const Directory& directory, const std::vector<std::string>& files) {
    return std::any_of(files.begin(), files.end(), [&](const std::string& name) { return directory.holds(name); });
}

bool open_or_set_aside(const Directory& directory, Database& database, const std::vector<std::string>& files,
                       std::string_view consequence, const std::function<void()>& open) {
    errno = 0;
    try {
        if (!directory.holds(files.back()) && has_any(directory, files))
            throw Failure{ErrorCode::Failed, directory.path_of(files.back()) + " is missing or empty", true};
        open();
        return false;
    } catch (const Failure& failure) {
        // SQLite calls a page that the disk does not deliver damaged too, but that may pass.
        if (failure.damaged() && errno == EIO)
            throw Failure{ErrorCode::Failed, "the disk fails to read " + directory.path_of(files.back()), false};
        if (!failure.damaged()) throw;
        database.close();
        const std::string aside = std::string{set_aside_prefix} + protocol::random_hex(4) + "-";
        for (const std::string& name : files) directory.rename(name, aside + name);
        base::log(base::Severity::Error, fmt::format("{}; what is left is kept as {}*, and {}", failure.what(),
                                                     directory.path_of(aside), consequence));
        open();
        return true;
    }
}

void open_logged(Database& database, const std::string& path, const Schema& schema, const std::string& store_id) {
    database.open(path, schema, fmt::format("INSERT INTO store(id) VALUES ('{}')", store_id));
    database.script("PRAGMA synchronous = NORMAL; PRAGMA cache_size = -512; PRAGMA wal_autocheckpoint = 96;"
                    "PRAGMA journal_size_limit = 409600");
    if (database.number(
            "SELECT count(*) FROM store, pragma_integrity_check WHERE id = ? AND integrity_check = 'ok'",
            store_id) != 1)
        throw Failure{ErrorCode::Failed, path + " is damaged, or another registry's", true};
    database.migrate(schema);
}

void return_space(Database& database) {
    if (database.number("PRAGMA freelist_count") > 64) database.run("PRAGMA incremental_vacuum(1024)");
}

std::uint64_t page_bytes(Database& database) {
    return 4096 * static_cast<std::uint64_t>(plainly([&] { return database.number("PRAGMA page_count"); }));
}

} // namespace objectcache::store
