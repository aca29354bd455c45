#include "rankings.hpp"

#include "base/log.hpp"
#include "objects.hpp"
#include "protocol/sets.hpp"
#include "protocol/tags.hpp"
#include "sets.hpp"

#include <algorithm>

namespace objectcache::server {
namespace {

using namespace std::chrono_literals;
using Counts = std::map<std::string, std::int64_t>;

/// One entry of a log counts as no more reads than this, so that a loop on one device decides nothing.
constexpr std::int64_t most_per_entry = 100;
/// One read makes nothing popular.
constexpr std::int64_t fewest_reads = 2;

std::vector<std::string> top_of(Sql& sql, const View& view, const Counts& counts, std::size_t length) {
    std::vector<std::pair<std::int64_t, std::string_view>> order;
    for (const auto& [id, count] : counts)
        if (count >= fewest_reads) order.emplace_back(-count, id);
    std::sort(order.begin(), order.end());
    std::vector<std::string> top;
    for (auto next = order.begin(); next != order.end() && top.size() < length; ++next)
        if (version_of(sql, view, view.name_of(next->second)) != 0) top.emplace_back(next->second);
    return top;
}

void rank(Sql& sql, Key space, const ServerSettings& settings) {
    const View view{space, space};
    const std::string overall{protocol::popular_key};
    std::map<std::string, Counts> counts;
    // By the device's time too, since it may have been away for longer than the window.
    for (Row& row : sql.run(
             "SELECT users.roles, requests.id, CAST(sum(CASE WHEN count > $3 THEN $3 ELSE count END) AS BIGINT) "
             "FROM requests JOIN users ON users.key = requests.owner "
             "WHERE space = $1 AND space != 0 AND received >= $2 AND time >= $2 GROUP BY users.roles, requests.id",
             space, now() - settings.popular_window, most_per_entry)) {
        const auto roles = protocol::split_tags(row.bytes());
        const std::string id = row.bytes();
        const std::int64_t count = row.number();
        counts[overall][id] += count;
        for (const std::string& role : roles) counts[protocol::SetName{overall, role}.text()][id] += count;
    }
    std::map<std::string, std::vector<std::string>> rankings;
    for (const auto& [name, each] : counts)
        if (auto top = top_of(sql, view, each, settings.popular);
            !top.empty() && rankings.size() < sync::most_items)
            rankings[name] = std::move(top);
    set_rankings(sql, view, rankings);
}

} // namespace

void Rankings::note_reads(Key space, std::size_t devices) {
    {
        const std::lock_guard lock{mutex_};
        apps_[space].outdated = true;
    }
    rank_if_due(space, devices);
}

void Rankings::catch_up(std::size_t devices) {
    std::unique_lock lock{mutex_};
    // Other servers take logs too, and those from before the start must leave the window as well.
    if (now() - listed_ >= 1h) {
        lock.unlock();
        auto rows = database_.lease()->run("SELECT space FROM apps");
        lock.lock();
        for (Row& row : rows) apps_[row.number()];
        listed_ = now();
    }
    const auto apps = apps_;
    lock.unlock();
    for (const auto& app : apps) rank_if_due(app.first, devices);
}

void Rankings::rank_if_due(Key space, std::size_t devices) {
    std::unique_lock lock{mutex_};
    Schedule& schedule = apps_[space];
    const Time start = now();
    const bool has_slid = start - schedule.ranked >= std::min<Duration>(settings_.popular_window / 20, 1h);
    if (schedule.running || start < schedule.throttled_until || !(schedule.outdated || has_slid)) return;
    schedule = {start, {}, false, true};
    lock.unlock();
    const bool ranked =
        base::best_effort("rank the published objects", [&] { rank(*database_.lease(), space, settings_); });
    lock.lock();
    // Ranking takes a twentieth of the time at most, and each change has every device ask for the sets.
    const Time end = now();
    schedule = {start, end + 20 * (end - start) + 20ms * (devices / 10 * 10), schedule.outdated || !ranked};
}

} // namespace objectcache::server
