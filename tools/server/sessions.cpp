#include "sessions.hpp"

#include "change_notice.hpp"
#include "history.hpp"
#include "holdings.hpp"
#include "http_client/fields.hpp"
#include "lost_versions.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <sstream>

namespace objectcache::server {
namespace {

constexpr std::size_t most_devices = 1000;

struct DeviceRow {
    std::string run{}; ///< Empty before its first session.
    std::uint64_t number = 0;
    Version epoch = 0;
};

/// Makes the row if there is none, and locks it.
DeviceRow lock_device(Sql& sql, const User& user, const std::string& name) {
    Row row = sql.first("INSERT INTO devices VALUES ($1, $2, $3, 0, 0, $4) ON CONFLICT(owner, name) "
                        "DO UPDATE SET time = $4 RETURNING run, number, epoch",
                        user.key, name, "", now())
                  .value();
    DeviceRow device{row.bytes(), row.number<std::uint64_t>(), row.number<Version>()};
    if (!device.run.empty()) return device;
    device.number = static_cast<std::uint64_t>(sql.number(
        "SELECT coalesce(max(number), 0) FROM receipts WHERE space = $1 AND device = $2", user.view.own, name));
    sql.run("DELETE FROM devices WHERE owner = $1 AND name IN "
            "(SELECT name FROM devices WHERE owner = $1 ORDER BY time DESC LIMIT 10 OFFSET $2)",
            user.key, most_devices);
    return device;
}

bool is_intact(Sql& sql, const User& asking, const sync::SessionRequest& request) {
    const auto user = find_by_public_id(sql, asking.app, request.user);
    return user && !find_divergence(sql, user->view.own, request.position, request.lineage);
}

} // namespace

sync::Session open_session(Sql& sql, const User& user, const sync::SessionRequest& request, Duration window) {
    const Key space = user.view.own;
    sync::Session session{.user = user.public_id(),
                          .name = user.name,
                          .database =
                              fmt::format("{:016x}", key_for(fmt::format("database {}", user.view.published))),
                          .publisher = user.publisher};
    const bool same_user = request.user.empty() || request.user == session.user;
    session.previous_intact = !same_user && is_intact(sql, user, request);
    if (request.stamp.device.empty() && request.run.empty()) return session;

    check_handle("device", request.stamp.device);
    check_handle("run", request.run);
    sql.transaction([&] {
        session.position = lock_space(sql, space);
        const Version epoch = current_epoch(sql);
        session.lineage = lineage_of(sql, space, epoch);
        const auto divergence =
            same_user ? find_divergence(sql, space, request.position, request.lineage) : std::nullopt;
        if (divergence) {
            record_divergence(sql, space, request.position, *divergence);
            session.fork = divergence->resend_from;
        }

        const DeviceRow device = lock_device(sql, user, request.stamp.device);
        const bool follows = device.run.empty() || device.run == request.previous_run || device.run == request.run;
        session.name_taken = !follows || device.number > request.sent;
        if (session.name_taken) return;
        sql.run("UPDATE devices SET run = $3, number = $4, epoch = $5 WHERE owner = $1 AND name = $2", user.key,
                request.stamp.device, request.run, device.number, epoch);
        if (divergence || device.epoch != epoch) expire_if_behind(sql, user, request.stamp, window);
        if (!device.run.empty() && device.run != request.run)
            ChangeNotice{.space = space, .published = user.publisher, .sessions = true}.announce(sql);
    });
    return session;
}

sync::SessionClaim parse_claim(std::string_view text) {
    std::istringstream words{std::string{text}};
    sync::SessionClaim claim;
    std::string digits;
    words >> claim.device >> claim.run >> digits;
    const auto position = http::parse_digits(digits);
    if (!position || *position > INT64_MAX)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("{} must be DEVICE RUN POSITION", sync::session_header)};
    claim.position = *position;
    return claim;
}

std::optional<Version> check_claim(Sql& sql, const User& user, const sync::SessionClaim& claim) {
    auto row = sql.first("SELECT devices.epoch FROM devices JOIN objectcache ON objectcache.epoch = devices.epoch "
                         "WHERE owner = $1 AND name = $2 AND run = $3",
                         user.key, claim.device, claim.run);
    if (!row || !is_in_history(sql, user.view.own, claim.position)) return std::nullopt;
    return row->number<Version>();
}

bool holds_name(Sql& sql, Key user, const sync::SessionClaim& claim) {
    return sql
        .first("SELECT number FROM devices WHERE owner = $1 AND name = $2 AND run = $3", user, claim.device,
               claim.run)
        .has_value();
}

bool note_sent(Sql& sql, Key user, const sync::SessionClaim& claim, std::uint64_t number) {
    return sql
        .first("UPDATE devices SET number = CASE WHEN number < $4 THEN $4 ELSE number END "
               "WHERE owner = $1 AND name = $2 AND run = $3 RETURNING number",
               user, claim.device, claim.run, number)
        .has_value();
}

} // namespace objectcache::server
