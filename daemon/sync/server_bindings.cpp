#include "sync/server_bindings.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "protocol/credential.hpp"
#include "sync/outbox_actions.hpp"
#include "sync/remote_listing.hpp"
#include "sync/session.hpp"
#include "system/socket.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using base::Nothing;

using base::refuse;

constexpr Duration identification_timeout = std::chrono::seconds{4};

UserData::Adoption adoption_of(const ServerOptions& options) {
    if (!options.adopt) return UserData::Adoption::None;
    return options.force ? UserData::Adoption::AlsoPreviousUsers : UserData::Adoption::Own;
}

std::string checked_url(std::string_view given, const ServerOptions& options) {
    std::string url{protocol::trimmed(given)};
    while (url.ends_with('/')) url.pop_back();
    const std::string scheme = base::lower_case(url.substr(0, url.find("://")));
    if (scheme != "https" && scheme != "http" && scheme != "tcp")
        refuse("the URL must start with https://, http:// or tcp://");
    if (url.find_first_of("?#") != std::string::npos) refuse("a server's URL has no query and no fragment");
    base::check_text("URL", url, 2 * base::kib);
    base::check_text("CA certificates", options.ca_certificates, base::mib);
    if (!options.ca_certificates.empty() && options.ca_certificates.find("-----BEGIN") == std::string::npos)
        refuse("the CA certificates are not in PEM format");

    if (scheme == "tcp") {
        url = "tcp://" + system::Endpoint::parse(url.substr(url.find("://") + 3)).text();
    } else {
        url = http::Url::parse(url).text;
        if (url.ends_with('/')) url.pop_back();
        protocol::check_credential(options.credential);
    }
    if (!address_of(url).is_trustworthy() && !options.allow_insecure)
        refuse(scheme + ":// to another machine can be read and forged on the way; use https://, or allow it with "
                        "--allow-insecure");
    return url;
}

} // namespace

/// A call of bind() that is under way.
struct ServerBindings::Binding {
    store::ServerBinding server{};
    ServerOptions options{};
    std::optional<Identity> identity{};
    std::unique_ptr<ServerClient> client{};
    base::Handle question{};
};

ServerBindings::ServerBindings(system::EventLoop& loop, device::Device& device, cache::Service& cache,
                               transfer::Engine& engine, transfer::PartialDownloads& partials)
    : seal_{cache.seal()}, changes_{cache.changes()}, engine_{engine}, users_{cache},
      make_client_{[&](cache::App& app, const store::ServerBinding& server) {
          return std::make_unique<ServerClient>(loop, device, seal_, engine.hosts(), app, server);
      }},
      make_session_{[&](cache::App& app) {
          return std::make_unique<SyncSession>(loop, device, cache, engine, partials, users_, app);
      }} {
    listeners_.push_back(users_.user_changed.connect([this, &log = cache.log()](cache::App& app) {
        log.erase(app.key(), base::logging_failure("erase the last user's request log"));
        left.emit(app);
    }));
    listeners_.push_back(
        device.changed.connect([this, &device, known = device.known()](device::Device::Change) mutable {
            // The first report of a network that is up changes nothing for what is under way.
            if (std::exchange(known, true) || device.network() != device::Device::Network::Up) return reconnect();
            for (const auto& session : sessions_) session.second->retry_now();
        }));
    listeners_.push_back(changes_.work_added.connect([this](const cache::App& app, bool to_fetch) {
        SyncSession* session = session_of(app);
        if (session != nullptr && to_fetch) session->refresher().wake();
        else if (session != nullptr) session->sender().wake();
    }));
    listeners_.push_back(cache.removals().clearing.connect(
        [this](const cache::App& app, const ClearOptions&) { engine_.drop_partials(app.key()); }));
    listeners_.push_back(cache.registrations().revoked.connect([this](const cache::App& app) {
        if (app.removed) end(app);
    }));
    for (const auto& app : cache.apps().all()) start(*app.second);
}

ServerBindings::~ServerBindings() {
    stop();
}

void ServerBindings::start(cache::App& app) {
    base::best_effort("look for hidden objects", [&] { users_.resume(app); });
    if (stopped_ || app.removed || !app.registration().server.bound() || sessions_.contains(app.key())) return;
    const auto connect = [&] {
        SyncSession& session = *sessions_.emplace(app.key(), make_session_(app)).first->second;
        session.keep(session.listener().sets_announced.connect(
            [this, &app](const std::string& mark) { sets_announced.emit(app, mark); }));
        session.keep(session.job().finishing.connect(
            [this, &app](const std::shared_ptr<void>& hold) { finishing.emit(app, hold); }));
    };
    base::best_effort(fmt::format("link the app {} to its server", app.registration().app_id), connect,
                      base::Severity::Error);
}

void ServerBindings::end(const cache::App& app) {
    engine_.drop_partials(app.key());
    sessions_.extract(app.key());
}

void ServerBindings::reconnect() {
    for (const auto& session : sessions_) session.second->reconnect();
}

void ServerBindings::stop() {
    stopped_ = true;
    identifying_.clear();
    while (!sessions_.empty()) sessions_.extract(sessions_.begin());
}

SyncSession* ServerBindings::session_of(const cache::App& app) const {
    const auto session = sessions_.find(app.key());
    return session != sessions_.end() ? session->second.get() : nullptr;
}

bool ServerBindings::listening() const {
    return std::any_of(sessions_.begin(), sessions_.end(),
                       [](const auto& session) { return session.second->is_listening(); });
}

void ServerBindings::bind(cache::App& app, std::string_view url, const ServerOptions& options,
                          base::Done<Nothing> done) {
    const auto binding = std::make_shared<Binding>();
    binding->options = options;
    binding->server = {checked_url(url, options), seal_.close(options.credential, credential_context(app)),
                       options.ca_certificates};
    (void)http::route_for(engine_.hosts().settings(), app.registration().app_id, app.registration().uid,
                          address_of(binding->server.url));
    queue_.run(
        app.key(),
        [this, kept = app.shared_from_this(), binding](const base::Done<Nothing>& finish) {
            identify(*kept, binding, finish);
        },
        std::move(done));
}

void ServerBindings::identify(cache::App& app, const std::shared_ptr<Binding>& binding,
                              const base::Done<Nothing>& done) {
    if (app.removed) throw Error{ErrorCode::AccessDenied, "the app was removed"};
    const store::ServerBinding& old = app.registration().server;
    const ServerOptions& options = binding->options;
    // Apps set their server at every start, which must cost nothing.
    const bool unchanged = session_of(app) != nullptr && binding->server.url == old.url &&
                           options.ca_certificates == old.ca_certificates &&
                           seal_.open(old.credential, credential_context(app)) == options.credential;
    if (unchanged && !options.adopt) return done(Nothing{});
    binding->identity = users_.recognise(app, binding->server.url, options.credential);
    if (unchanged)
        return users_.change(app, {.identity = binding->identity, .adoption = adoption_of(options)}, done);
    if (binding->identity || !users_.has_users(app)) return switch_to(app, *binding, done);

    // The old session goes on meanwhile, so a new token for the same user hides nothing, not even for a moment.
    const store::SyncProgress last = users_.latest(app);
    const auto take = [this, kept = app.shared_from_this(), done](const Result<SessionAnswer>& answer) {
        const auto asked = identifying_.extract(kept->key());
        if (answer.ok()) asked.mapped()->identity = answer.value().identity;
        if (const auto begun = base::attempt([&] { switch_to(*kept, *asked.mapped(), done); }); !begun.ok())
            done(begun);
    };
    binding->client = make_client_(app, binding->server);
    binding->question = request_session(*binding->client, seal_, options.credential,
                                        {.user = last.user, .position = last.position, .lineage = last.lineage},
                                        identification_timeout, take);
    identifying_[app.key()] = binding;
}

void ServerBindings::switch_to(cache::App& app, const Binding& binding, const base::Done<Nothing>& done) {
    const ServerOptions& options = binding.options;
    const UserData::Change change{binding.identity, binding.server, options.force, adoption_of(options)};
    if (!binding.server.takes_changes()) {
        changes_.check_nothing_unsent(app, "a tcp:// server cannot take them, so sync first");
    } else if (!options.force && users_.would_hide(app, change)) {
        // The shape of a credential proves nothing, and is only taken as a reason to stop a likely mistake.
        const std::string last =
            user_in(seal_.open(app.registration().server.credential, credential_context(app)).value_or(""));
        const std::string next = user_in(options.credential);
        if (binding.identity)
            changes_.check_nothing_unsent(
                app, "this credential is another user's, so sync first, or hand them over with --force");
        else if (!last.empty() && !next.empty() && next != last)
            changes_.check_nothing_unsent(app, "no server has accepted this credential, and it seems to be another "
                                               "user's, so sync first, or hand them over with --force");
    }
    // What it has begun to download is of use to the same user.
    if (users_.would_hide(app, change) || binding.server.url != app.registration().server.url)
        engine_.drop_partials(app.key());
    sessions_.extract(app.key());
    users_.change(app, change, [this, kept = app.shared_from_this(), done](const Result<Nothing>& outcome) {
        start(*kept);
        done(outcome);
    });
}

void ServerBindings::unbind(cache::App& app, bool force, const base::Done<bool>& done) {
    const auto had_server = std::make_shared<bool>();
    const auto operation = [this, kept = app.shared_from_this(), force,
                            had_server](const base::Done<Nothing>& finish) {
        *had_server = kept->registration().server.bound();
        if (!*had_server) return finish(Nothing{});
        if (!force) changes_.check_nothing_unsent(*kept, "sync and resolve them, or give them up with --force");
        (void)users_.latest(*kept); // While the registry can still tell.
        store::Registration changed = kept->registration();
        changed.server = {.account = changed.server.account};
        kept->update(changed);
        end(*kept);
        left.emit(*kept);
        const auto forget = [&outbox = changes_.outbox(), key = kept->key()] {
            outbox.erase_changes(key);
            outbox.forget_server(key);
            return true;
        };
        users_.run(
            *kept, [forget] { return forget; },
            [this, kept, finish](const Result<Nothing>& outcome) {
                if (outcome.ok()) changes_.reconcile(*kept, finish);
                else finish(outcome);
            });
    };
    queue_.run(app.key(), operation, base::giving(had_server, done));
}

ServerStatus ServerBindings::status(const cache::App& app) {
    SyncSession* session = session_of(app);
    ServerStatus status =
        session != nullptr ? session->status() : ServerStatus{.url = app.registration().server.url};
    status.orphans = users_.unshared().count_orphans(app);
    status.hidden = changes_.outbox().counts(app.key()).hidden;
    return status;
}

SyncSession& ServerBindings::required_session(const cache::App& app) const {
    if (SyncSession* session = session_of(app)) return *session;
    if (app.registration().server.bound()) throw binding_ended();
    throw Error{ErrorCode::Offline, "the app has no server; 'objectcachectl server set' gives it one"};
}

void ServerBindings::sync(const cache::App& app, base::Done<SyncReport> done) const {
    required_session(app).job().run(std::move(done));
}

void ServerBindings::list_remote(const cache::App& app, std::string_view pattern, const ListOptions& options,
                                 base::Done<Page<RemoteInfo>> done) {
    const rules::Pattern wanted{pattern};
    SyncSession& session = required_session(app);
    if (!session.is_listening()) throw Error{ErrorCode::Failed, "a tcp:// server cannot list its objects"};
    listings_.add([&](auto callback) { return sync::list_remote(session.client(), wanted, options, callback); },
                  std::move(done));
}

void ServerBindings::send_orphans(cache::App& app, std::string_view pattern,
                                  const base::Done<std::uint64_t>& done) {
    const rules::Pattern wanted{pattern};
    if (!required_session(app).is_listening()) throw Error{ErrorCode::Failed, "a tcp:// server takes no objects"};
    const auto count = std::make_shared<std::uint64_t>();
    users_.run(
        app, [this, &app, wanted, count] { return users_.unshared().send_orphans(app, wanted, count); },
        base::giving(count, done));
}

void ServerBindings::drop_orphans(cache::App& app, std::string_view pattern,
                                  const base::Done<std::uint64_t>& done) {
    const rules::Pattern wanted{pattern};
    const auto count = std::make_shared<std::uint64_t>();
    users_.run(
        app, [this, &app, wanted, count] { return users_.unshared().drop_orphans(app, wanted, count); },
        base::giving(count, done));
}

Page<PendingChange> ServerBindings::pending(const cache::App& app, const ListOptions& options) const {
    const Page<store::OutboxEntry> entries = list_entries(changes_.outbox(), app, false, options);
    Page<PendingChange> page{{}, entries.next};
    SyncSession* session = session_of(app);
    for (const store::OutboxEntry& entry : entries.items)
        page.items.push_back({.id = entry.id,
                              .removal = entry.kind == store::OutboxEntry::Kind::Removal,
                              .size = entry.size,
                              .time = entry.time,
                              .refused = entry.state == store::OutboxEntry::State::Refused,
                              .problem = session != nullptr ? session->sender().problem_with(entry) : entry.refusal,
                              .group = entry.group});
    return page;
}

} // namespace objectcache::sync
