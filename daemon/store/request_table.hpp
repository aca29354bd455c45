#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

#include <functional>
#include <map>

namespace objectcache::store {

struct LoggedRequest {
    Request request;
    Instant logged{};
    std::int64_t position = 0; ///< Grows within an app.
    std::uint64_t sent = 0;    ///< How much of its count the server has.
};

/// The request logs in the content database.
class RequestTable {
public:
    explicit RequestTable(Database& database) : db_{database} {}

    /// With `merge`, the entry absorbs the app's earlier ones of the same id and kind.
    void append(AppKey app, const LoggedRequest& entry, bool merge);
    /// Oldest first, until `visit` returns false. It must not change the table.
    void scan(AppKey app, std::int64_t after, const std::function<bool(const LoggedRequest&)>& visit) const;
    void erase(AppKey app, const LoggedRequest& entry) { erase(app, entry.position, entry.request.id.size()); }
    /// Notes that the server has `count` more of an entry, or of the one that has absorbed it since.
    void mark_sent(AppKey app, const LoggedRequest& entry, std::uint64_t count);
    /// Erases the oldest entries, at most `limit` of them, that exceed `bytes`; true if that was all.
    bool trim(AppKey app, std::uint64_t bytes, std::size_t limit);

    /// Erases up to `limit` entries whose ids lie between these two, and returns how many.
    std::size_t erase_between(AppKey app, std::string_view first, std::string_view end, std::size_t limit);

    /// The estimated size of each log that has entries.
    [[nodiscard]] const std::map<AppKey, std::uint64_t>& sizes() { return load_sizes(); }
    /// Forgets what it remembers of the table, after that was rolled back.
    void reload() { sizes_.reset(); }

private:
    void erase(AppKey app, std::int64_t position, std::size_t id_bytes);
    std::map<AppKey, std::uint64_t>& load_sizes();

    Database& db_;
    std::optional<std::map<AppKey, std::uint64_t>> sizes_;
};

} // namespace objectcache::store
