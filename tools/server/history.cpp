#include "history.hpp"

#include "http_client/fields.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <sodium.h>

#include <algorithm>

namespace objectcache::server {
namespace {

constexpr std::size_t epochs_in_lineage = 16;
constexpr Version open_end = Version{1} << 53U;

/// The versions of an epoch: after `start`, and up to `end`.
struct EpochSpan {
    Version id = 0;
    Version start = 0;
    Version end = 0;
};

/// Latest first. A lineage is `ID-START` for each, joined by commas.
std::vector<EpochSpan> parse_lineage(std::string_view lineage) {
    std::vector<EpochSpan> spans;
    for (const std::string_view item : http::split_list(lineage)) {
        const std::size_t dash = std::min(item.find('-'), item.size());
        const auto id = http::parse_digits(item.substr(0, dash));
        const auto start = http::parse_digits(item.substr(std::min(dash + 1, item.size())));
        const Version end = spans.empty() ? open_end : spans.back().start;
        if (!id || !start || *id > open_end || *start > end || spans.size() > epochs_in_lineage)
            throw Error{ErrorCode::InvalidArgument, "the lineage is not one that this server has given"};
        spans.push_back({*id, *start, end});
    }
    return spans;
}

std::optional<EpochSpan> find_epoch(Sql& sql, Key space, const SpaceHead& head, Version id) {
    auto row = sql.first("SELECT start FROM epochs WHERE space = $1 AND id = $2", space, id);
    if (!row) return std::nullopt;
    const auto start = row->number<Version>();
    auto next =
        sql.first("SELECT start FROM epochs WHERE space = $1 AND start > $2 ORDER BY start LIMIT 1", space, start);
    return EpochSpan{id, start, next ? next->number<Version>() : head.clock};
}

Version latest_up_to(Sql& sql, Key space, const SpaceHead& head, Version limit) {
    if (is_in_history(sql, space, limit)) return limit;
    return std::max(
        head.horizon,
        static_cast<Version>(sql.number(
            "SELECT high FROM commits WHERE space = $1 AND high <= $2 ORDER BY high DESC LIMIT 1", space, limit)));
}

/// For an epoch that both have: the device as `seen`, and the database as `kept`.
void part_within(Sql& sql, Key space, const SpaceHead& head, const EpochSpan& seen, const EpochSpan& kept,
                 Divergence& found) {
    found.fork = found.resend_from = latest_up_to(sql, space, head, std::min(seen.end, kept.end));
    if (found.fork == seen.end) return;
    // A machine's snapshot brings the running server back with the database, and so the epoch goes on. While its
    // clock is behind, its new versions cannot be told from those before the snapshot.
    const bool went_on =
        kept.end > seen.end ||
        sql.first("SELECT epoch FROM objectcache WHERE epoch = $1 OR interrupted = $1", seen.id).has_value();
    if (went_on && seen.id != 0) {
        found.resend_from = std::min(found.fork, kept.start);
        if (calendar_version() < seen.end) found.fork = found.resend_from;
    }
    found.lost.push_back({found.fork + 1, seen.end, went_on ? 0 : seen.id});
}

} // namespace

Version calendar_version() {
    return static_cast<Version>(now().time_since_epoch().count()) * 1000;
}

SpaceHead head_of(Sql& sql, Key space) {
    auto row = sql.first("SELECT clock, horizon, epoch FROM spaces WHERE key = $1", space);
    return row ? SpaceHead{row->number<Version>(), row->number<Version>(), row->number<Version>()} : SpaceHead{};
}

bool is_in_history(Sql& sql, Key space, Version version) {
    return version == 0 ||
           sql.first("SELECT key FROM spaces WHERE key = $1 AND ($2 <= horizon OR $2 = clock OR $2 >= "
                     "(SELECT low FROM commits WHERE space = $1 AND high >= $2 ORDER BY high LIMIT 1))",
                     space, version)
               .has_value();
}

Version current_epoch(Sql& sql) {
    return static_cast<Version>(sql.number("SELECT epoch FROM objectcache"));
}

bool is_before_epoch(Sql& sql, Time time) {
    const Version epoch = current_epoch(sql);
    return static_cast<Version>(time.time_since_epoch().count()) * 1000 < epoch && epoch <= calendar_version();
}

void begin_epoch(Sql& sql, bool interrupted) {
    sql.run("UPDATE objectcache SET epoch = $1, interrupted = CASE WHEN $2 = 1 THEN epoch ELSE interrupted END",
            calendar_version() - 1 - randombytes_uniform(1000), interrupted);
}

Version lock_space(Sql& sql, Key space) {
    auto row = sql.first("UPDATE spaces SET clock = clock WHERE key = $1 RETURNING clock", space);
    if (!row) throw Error{ErrorCode::AccessDenied, "the user was removed"};
    return row->number<Version>();
}

Commit::Commit(Sql& sql, Key space, bool published)
    : sql_{sql}, space_{space}, published_{published}, before_{lock_space(sql, space)} {}

Version Commit::next_version() {
    if (low_ != 0) return high_ += 2;
    Row row = sql_.first("SELECT objectcache.epoch, spaces.epoch FROM objectcache, spaces WHERE key = $1", space_)
                  .value();
    epoch_ = row.number<Version>();
    begins_epoch_ = epoch_ != row.number<Version>();
    const Version calendar = calendar_version() + (published_ ? 1 : 0);
    // Steps are small as a rule, so that the calendar can catch up.
    const std::uint32_t spread = begins_epoch_ && calendar + 1000 < before_ ? 1U << 20U : 64;
    return high_ = low_ = std::max(before_ + 2, calendar) + 2 * Version{randombytes_uniform(spread)};
}

void Commit::finish() {
    if (low_ == 0) return;
    sql_.run("UPDATE spaces SET clock = $2, epoch = $3 WHERE key = $1", space_, high_, epoch_);
    sql_.run("INSERT INTO commits VALUES ($1, $2, $3, $4)", space_, high_, low_, now());
    if (begins_epoch_) sql_.run("INSERT INTO epochs VALUES ($1, $2, $3)", space_, before_, epoch_);
}

std::string lineage_of(Sql& sql, Key space, Version epoch) {
    const SpaceHead head = head_of(sql, space);
    std::string lineage = head.epoch != epoch ? fmt::format("{}-{}", epoch, head.clock) : "";
    for (Row& row :
         sql.run("SELECT id, start FROM epochs WHERE space = $1 AND start < $2 ORDER BY start DESC LIMIT $3", space,
                 head.clock, epochs_in_lineage)) {
        const std::int64_t id = row.number();
        lineage += fmt::format("{}{}-{}", lineage.empty() ? "" : ",", id, row.number());
    }
    return lineage;
}

std::optional<Divergence> find_divergence(Sql& sql, Key space, Version position, std::string_view lineage) {
    const std::vector<EpochSpan> spans = parse_lineage(lineage);
    const SpaceHead head = head_of(sql, space);
    if (position <= head.horizon) return std::nullopt;
    Divergence found;
    if (spans.empty() || position <= spans.back().start) {
        found.fork = found.resend_from = latest_up_to(sql, space, head, position);
        found.lost.push_back({found.fork + 1, position});
    }
    for (EpochSpan seen : spans) {
        seen.end = std::min(seen.end, position);
        if (seen.end <= seen.start) continue;
        if (const auto kept = find_epoch(sql, space, head, seen.id)) {
            part_within(sql, space, head, seen, *kept, found);
            break;
        }
        found.lost.push_back({std::max(seen.start + 1, seen.id <= seen.end ? seen.id : 0), seen.end, seen.id});
    }
    return found.fork == position ? std::nullopt : std::optional{std::move(found)};
}

bool prune_history(Sql& sql, Time time) {
    auto oldest = sql.first("SELECT space FROM commits WHERE time < $1 ORDER BY time LIMIT 1", time);
    if (!oldest) return false;
    const Key space = oldest->number();
    sql.transaction([&] {
        const std::int64_t horizon =
            sql.number("SELECT coalesce(max(high), 0) FROM (SELECT high FROM commits "
                       "WHERE space = $1 AND time < $2 ORDER BY high LIMIT 1000) AS oldest",
                       space, time);
        for (const char* statement : {"UPDATE spaces SET horizon = $2 WHERE key = $1 AND horizon < $2",
                                      "DELETE FROM commits WHERE space = $1 AND high <= $2",
                                      "DELETE FROM removals WHERE space = $1 AND version <= $2",
                                      "DELETE FROM lost_ranges WHERE space = $1 AND high <= $2",
                                      "DELETE FROM restorations WHERE space = $1 AND lost <= $2"})
            sql.run(statement, space, horizon);
        sql.run("DELETE FROM epochs WHERE space = $1 AND start < "
                "(SELECT max(start) FROM epochs WHERE space = $1 AND start < $2)",
                space, horizon);
    });
    return true;
}

} // namespace objectcache::server
