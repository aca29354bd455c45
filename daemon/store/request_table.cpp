#include "store/request_table.hpp"

namespace objectcache::store {
namespace {

std::uint64_t size_of(std::uint64_t id_bytes) {
    return 2 * cost_in_index(id_bytes + 16);
}

} // namespace

std::map<AppKey, std::uint64_t>& RequestTable::load_sizes() {
    if (!sizes_) {
        std::map<AppKey, std::uint64_t> sizes;
        for (Rows rows = db_.query("SELECT app, id FROM requests"); rows.next();) {
            std::uint64_t& size = sizes[rows.integer<AppKey>()];
            size += size_of(rows.text().size());
        }
        sizes_ = std::move(sizes);
    }
    return *sizes_;
}

void RequestTable::append(AppKey app, const LoggedRequest& entry, bool merge) {
    const Request& request = entry.request;
    const std::int64_t position = db_.number("SELECT max(position) FROM requests WHERE app = ?", app) + 1;
    std::uint64_t count = request.count;
    std::uint64_t sent = 0;
    std::vector<std::int64_t> absorbed;
    if (merge) {
        Rows rows = db_.query("SELECT position, count, sent FROM requests INDEXED BY requests_by_id "
                              "WHERE app = ? AND id = ? AND kind = ?",
                              app, request.id, request.kind);
        while (rows.next()) {
            absorbed.push_back(rows.integer());
            count += rows.integer<std::uint64_t>();
            sent += rows.integer<std::uint64_t>();
        }
    }
    for (const std::int64_t earlier : absorbed) erase(app, earlier, request.id.size());

    load_sizes()[app] += size_of(request.id.size());
    db_.run("INSERT INTO requests(app, position, id, kind, count, time, logged, sent) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            app, position, request.id, request.kind, count, request.time, entry.logged, sent);
}

void RequestTable::scan(AppKey app, std::int64_t after,
                        const std::function<bool(const LoggedRequest&)>& visit) const {
    Rows rows = db_.query("SELECT kind, id, count, time, logged, position, sent FROM requests "
                          "WHERE app = ? AND position > ? ORDER BY position",
                          app, after);
    while (rows.next() && visit({{rows.integer<Request::Kind>(), std::string{rows.text()},
                                  rows.integer<std::uint64_t>(), rows.time<Time>()},
                                 rows.time<Instant>(),
                                 rows.integer(),
                                 rows.integer<std::uint64_t>()})) {
    }
}

void RequestTable::mark_sent(AppKey app, const LoggedRequest& entry, std::uint64_t count) {
    db_.run("UPDATE requests SET sent = min(count, sent + ?1) WHERE app = ?2 AND position = (SELECT min(position) "
            "FROM requests INDEXED BY requests_by_id WHERE app = ?2 AND id = ?3 AND kind = ?4 AND position >= ?5)",
            count, app, entry.request.id, entry.request.kind, entry.position);
}

void RequestTable::erase(AppKey app, std::int64_t position, std::size_t id_bytes) {
    auto& sizes = load_sizes();
    db_.run("DELETE FROM requests WHERE app = ? AND position = ?", app, position);
    std::uint64_t& size = sizes[app];
    size -= std::min(size, size_of(id_bytes));
    if (size == 0) sizes.erase(app);
}

std::size_t RequestTable::erase_between(AppKey app, std::string_view first, std::string_view end,
                                        std::size_t limit) {
    std::vector<std::pair<std::int64_t, std::size_t>> found;
    for (Rows rows = db_.query("SELECT position, id FROM requests INDEXED BY requests_by_id "
                               "WHERE app = ? AND id >= ? AND id < ? LIMIT ?",
                               app, first, end, limit);
         rows.next();) {
        const std::int64_t position = rows.integer();
        found.emplace_back(position, rows.text().size());
    }
    for (const auto& [position, id_bytes] : found) erase(app, position, id_bytes);
    return found.size();
}

bool RequestTable::trim(AppKey app, std::uint64_t bytes, std::size_t limit) {
    const auto found = sizes().find(app);
    std::uint64_t size = found == sizes().end() ? 0 : found->second;
    if (size <= bytes) return true;
    std::vector<LoggedRequest> oldest;
    scan(app, 0, [&](const LoggedRequest& entry) {
        oldest.push_back(entry);
        size -= std::min(size, size_of(entry.request.id.size()));
        return size > bytes && oldest.size() < limit;
    });
    for (const LoggedRequest& entry : oldest) erase(app, entry);
    return oldest.size() < limit;
}

} // namespace objectcache::store
