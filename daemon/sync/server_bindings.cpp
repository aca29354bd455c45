#include "sync/server_bindings.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "protocol/credential.hpp"
#include "sync/outbox_actions.hpp"
#include "sync/session.hpp"
#include "system/socket.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using base::Nothing;

using base::refuse;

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

ServerBindings::ServerBindings(system::EventLoop& loop, device::Device& device, cache::Service& cache,
                               transfer::Engine& engine, transfer::PartialDownloads& partials)
    : clock_{loop.clock()}, seal_{cache.seal()}, changes_{cache.changes()}, removals_{cache.removals()},
      engine_{engine}, make_session_{[&](cache::App& app) {
          return std::make_unique<SyncSession>(loop, device, cache, engine, partials, app);
      }} {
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
    listeners_.push_back(removals_.clearing.connect(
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
    const store::ServerBinding old = app.registration().server;
    store::Registration changed = app.registration();
    store::ServerBinding& server = changed.server;
    server.url = checked_url(url, options);
    (void)http::route_for(engine_.hosts().settings(), changed.app_id, changed.uid, address_of(server.url));
    // Apps set their server at every start, which must cost nothing.
    if (session_of(app) != nullptr && server.url == old.url && options.ca_certificates == old.ca_certificates &&
        seal_.open(old.credential, credential_context(app)) == options.credential) {
        done(Nothing{});
        return;
    }
    server.credential = seal_.close(options.credential, credential_context(app));
    server.ca_certificates = options.ca_certificates;

    // The line protocol's versions are times, so its copies are like another user's.
    const std::string account =
        server.takes_changes() ? ServerClient::account_of(seal_, options.credential) : server.url;
    const bool other_user = !old.account.empty() && !account.empty() && account != old.account;
    if (!server.takes_changes())
        changes_.check_nothing_unsent(app, "a tcp:// server cannot take them, so sync first");
    else if (other_user && !options.force)
        changes_.check_nothing_unsent(
            app, "this credential is another user's, so sync first, or hand them over with --force");
    if (other_user || !server.takes_changes()) server.account = server.takes_changes() ? "" : account;

    store::Outbox& outbox = changes_.outbox();
    if (other_user) outbox.forget_server(app.key());
    (void)outbox.progress(app.key(), clock_.wall());
    app.update(changed);
    end(app);
    if (other_user || !server.takes_changes()) left.emit(app);
    const auto go_on = [this, kept = app.shared_from_this(),
                        done = std::move(done)](const Result<std::uint64_t>& cleared) {
        start(*kept);
        if (cleared.ok()) changes_.sync(done);
        else done(cleared.error());
    };
    if (other_user) removals_.clear_copies(app, go_on);
    else go_on(0);
}

void ServerBindings::unbind(cache::App& app, bool force, const base::Done<bool>& done) {
    if (!app.registration().server.bound()) {
        done(false);
        return;
    }
    if (!force) changes_.check_nothing_unsent(app, "sync and resolve them, or give them up with --force");
    store::Registration changed = app.registration();
    changed.server = {.account = changed.server.account};
    app.update(changed);
    end(app);
    left.emit(app);
    changes_.outbox().erase_app(app.key());
    changes_.reconcile(app, [done](const Result<Nothing>& outcome) {
        if (outcome.ok()) done(true);
        else done(outcome.error());
    });
}

ServerStatus ServerBindings::status(const cache::App& app) const {
    if (SyncSession* session = session_of(app)) return session->status();
    return {.url = app.registration().server.url};
}

void ServerBindings::sync(const cache::App& app, base::Done<SyncReport> done) const {
    SyncSession* session = session_of(app);
    if (session == nullptr)
        throw Error{ErrorCode::Offline, "the app has no server; 'objectcachectl server set' gives it one"};
    session->job().run(std::move(done));
}

Page<PendingChange> ServerBindings::pending(const cache::App& app, const ListOptions& options) const {
    const Page<store::OutboxEntry> entries = list_entries(changes_.outbox(), app, false, options);
    Page<PendingChange> page{{}, entries.next};
    SyncSession* session = session_of(app);
    for (const store::OutboxEntry& entry : entries.items)
        page.items.push_back(
            {.id = entry.id,
             .removal = entry.kind == store::OutboxEntry::Kind::Removal,
             .size = entry.size,
             .time = entry.time,
             .refused = entry.state == store::OutboxEntry::State::Refused,
             .problem = session != nullptr ? session->sender().problem_with(entry) : entry.refusal});
    return page;
}

} // namespace objectcache::sync
