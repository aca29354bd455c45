#include "cache/registrations.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "protocol/token.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::cache {
namespace {

void report(const App& app, std::string_view what) {
    base::log(base::Severity::Warning,
              fmt::format("app {} of user {}: {}", app.registration().app_id, app.registration().uid, what));
}

} // namespace

std::string Registrations::register_app(const Client& client, const std::string& app_id,
                                        const std::optional<std::string>& token) {
    protocol::check_app_id(app_id);
    std::string chosen = token.value_or(protocol::make_token());
    const App* app = apps_.find(client.uid, app_id);
    if (app == nullptr) {
        apps_.add({.uid = client.uid, .app_id = app_id}, chosen);
    } else if (!Apps::has_token(*app, chosen)) {
        const auto reset = app->registration().token_reset;
        throw Error{ErrorCode::AccessDenied,
                    fmt::format("the app {0} is registered with another token{1}; if that is lost, "
                                "'objectcachectl --app {0} token recover' starts the app afresh",
                                app_id, reset ? ", since a reset at " + base::format_time(*reset) : "")};
    }
    return chosen;
}

std::string Registrations::rotate_token(App& app, const std::optional<std::string>& token) {
    std::string chosen = token.value_or(protocol::make_token());
    apps_.set_token(app, chosen, std::nullopt);
    end_sessions(app);
    return chosen;
}

std::string Registrations::recover(const Client& client, const std::string& app_id,
                                   const std::optional<std::string>& token) {
    App* found = apps_.find(client.uid, app_id);
    if (found == nullptr || (token && Apps::has_token(*found, *token))) return register_app(client, app_id, token);

    const auto old = found->shared_from_this();
    if (!old->clients.empty())
        throw Error{ErrorCode::Conflict,
                    fmt::format("a running program is using the app {} with its token; end it first", app_id)};
    check_disposable(
        *old, fmt::format("an administrator can keep them with 'objectcachectl admin reset-token {}'", app_id));
    std::string chosen = token.value_or(protocol::make_token());
    const App& app = apps_.add(
        {.uid = client.uid, .app_id = app_id, .token_reset = store_.wall(), .quota = old->registration().quota},
        chosen);
    report(app, "its token was replaced without the old one; its objects, rules and log are erased");
    end_sessions(*old);
    removals_.purge_app(old->key(), base::logging_failure("erase a removed app's data"));
    return chosen;
}

Status Registrations::status(std::optional<std::uint32_t> uid) {
    store_.use([&] { budget_.enforce(); });
    const replacement::EvictionIndex& eviction_index = store_.eviction_index();
    Status status{.budget = budget_.total(),
                  .used = eviction_index.total_bytes() + budget_.overhead(),
                  .overhead = budget_.overhead(),
                  .other_users = eviction_index.total_bytes(),
                  .policy = std::string{eviction_index.policy().name()}};
    for (const auto& [key, app] : apps_.all()) {
        const store::Registration& registration = app->registration();
        if (uid && registration.uid != *uid) continue;
        AppStatus line{.app_id = registration.app_id,
                       .uid = registration.uid,
                       .usage = eviction_index.usage(key),
                       .hits = app->stats.hits,
                       .misses = app->stats.misses,
                       .evictions = app->stats.evictions,
                       .token_reset = registration.token_reset};
        if (const std::uint64_t quota = budget_.quota_of(*app).bytes; quota != replacement::unlimited)
            line.quota = quota;
        if (const auto app_index = eviction_index.apps().find(key); app_index != eviction_index.apps().end())
            for (const auto& [level, queue] : app_index->second.levels)
                line.levels[level] = {queue.heap.size(), queue.bytes};
        status.other_users -= line.usage.bytes;
        status.apps.push_back(std::move(line));
    }
    std::sort(status.apps.begin(), status.apps.end(), [](const AppStatus& a, const AppStatus& b) {
        return std::tie(a.uid, a.app_id) < std::tie(b.uid, b.app_id);
    });
    return status;
}

App& Registrations::find(std::uint32_t uid, const std::string& app_id) const {
    if (App* app = apps_.find(uid, app_id)) return *app;
    throw Error{ErrorCode::NotFound, fmt::format("user {} has no app {}", uid, base::quote(app_id))};
}

std::string Registrations::reset_token(App& app) {
    std::string token = protocol::make_token();
    apps_.set_token(app, token, store_.wall());
    report(app, "an administrator reset its token");
    end_sessions(app);
    return token;
}

void Registrations::set_quota(App& app, std::optional<std::uint64_t> quota) {
    store::Registration changed = app.registration();
    changed.quota = quota;
    app.update(changed);
    store_.use([&] { budget_.enforce(); });
}

void Registrations::clear(App& app, bool force, Removals::Done done) {
    if (!force) check_disposable(app, "--force drops them too");
    report(app, "an administrator cleared it");
    if (force) changes_.discard_all(app);
    removals_.clear(app, {.keep_pinned = !force}, std::move(done));
}

void Registrations::remove(App& app, bool force, Removals::Done done) {
    if (!force) check_disposable(app, "--force drops them too");
    const auto kept = app.shared_from_this();
    apps_.remove(app);
    report(app, "an administrator removed it");
    end_sessions(app);
    removals_.purge_app(app.key(), std::move(done));
}

void Registrations::check_disposable(const App& app, std::string_view way_out) const {
    changes_.check_nothing_unsent(app, way_out);
    if (const store::OutboxCounts counts = changes_.outbox().counts(app.key()); counts.hidden > counts.spare)
        throw Error{ErrorCode::Conflict, fmt::format("the app {} has {} hidden objects of an earlier user; {}",
                                                     app.registration().app_id, counts.hidden, way_out)};
    if (const std::uint64_t pinned = store_.eviction_index().bytes_at(app.key(), level::pinned))
        throw Error{ErrorCode::Conflict,
                    fmt::format("the app {} has {} of pinned objects; {}", app.registration().app_id,
                                base::format_size(pinned), way_out)};
}

void Registrations::end_sessions(const App& app) {
    watches_.revoke(app);
    leases_.revoke(app);
    streamed_puts_.revoke(app);
    revoked.emit(app);
}

} // namespace objectcache::cache
