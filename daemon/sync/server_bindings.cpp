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

ServerBindings::ServerBindings(Surroundings around) : around_{std::move(around)} {
    listeners_.push_back(
        around_.device.changed.connect([this, known = around_.device.known()](device::Device::Change) mutable {
            // The first news of a network that is up changes nothing for what is under way.
            const bool changed =
                std::exchange(known, true) || around_.device.network() != device::Device::Network::Up;
            for (const auto& link : links_) changed ? link.second->renew() : link.second->wake();
        }));
    listeners_.push_back(around_.service.changes().work_added.connect([this](const cache::App& app, bool to_fetch) {
        SyncSession* link = link_of(app);
        if (link != nullptr && to_fetch) link->refresher().wake();
        else if (link != nullptr) link->sender().wake();
    }));
    listeners_.push_back(around_.service.registrations().revoked.connect([this](const cache::App& app) {
        if (app.removed) links_.erase(app.key());
    }));
    for (const auto& app : around_.service.apps().all()) start(*app.second);
}

ServerBindings::~ServerBindings() {
    stop();
}

void ServerBindings::start(cache::App& app) {
    if (stopped_ || app.removed || !app.registration().server.bound() || links_.contains(app.key())) return;
    const auto started =
        base::attempt([&] { links_.emplace(app.key(), std::make_unique<SyncSession>(around_, app)); });
    if (!started.ok())
        base::log(base::Severity::Error, fmt::format("cannot link the app {} to its server: {}",
                                                     app.registration().app_id, started.error().what()));
}

void ServerBindings::stop() {
    stopped_ = true;
    while (!links_.empty()) links_.extract(links_.begin());
}

SyncSession* ServerBindings::link_of(const cache::App& app) const {
    const auto link = links_.find(app.key());
    return link != links_.end() ? link->second.get() : nullptr;
}

bool ServerBindings::listening() const {
    return std::any_of(links_.begin(), links_.end(),
                       [](const auto& link) { return link.second->app().registration().server.takes_changes(); });
}

void ServerBindings::reconfigure(http::Settings network) {
    if (network == around_.network) return;
    around_.network = std::move(network);
    for (const auto& link : links_) link.second->renew();
}

void ServerBindings::bind(cache::App& app, std::string_view url, const ServerOptions& options,
                          base::Done<Nothing> done) {
    cache::Service& service = around_.service;
    const store::Binding old = app.registration().server;
    store::Registration changed = app.registration();
    store::Binding& server = changed.server;
    server.url = checked_url(url, options);
    (void)http::route_for(around_.network, changed.app_id, changed.uid, address_of(server.url));
    // Apps set their server at every start, which must cost nothing.
    if (link_of(app) != nullptr && server.url == old.url && options.ca_certificates == old.ca_certificates &&
        service.seal().open(old.credential, credential_context(app)) == options.credential) {
        done(Nothing{});
        return;
    }
    server.credential = service.seal().close(options.credential, credential_context(app));
    server.ca_certificates = options.ca_certificates;

    // The line protocol's versions are times, so its copies are like another user's.
    const std::string account =
        server.takes_changes() ? account_of(service.seal(), options.credential) : server.url;
    const bool other_user = !old.account.empty() && !account.empty() && account != old.account;
    if (!server.takes_changes())
        service.changes().check_settled(app, "a tcp:// server cannot take them, so sync first");
    else if (other_user && !options.force)
        service.changes().check_settled(
            app, "this credential is another user's, so sync first, or hand them over with --force");
    if (other_user || !server.takes_changes()) server.account = server.takes_changes() ? "" : account;

    store::Outbox& outbox = service.changes().outbox();
    if (other_user) outbox.forget_server(app.key());
    (void)outbox.progress(app.key(), around_.clock.wall());
    app.update(changed);
    links_.extract(app.key());
    if (other_user || !server.takes_changes()) around_.events.left.emit(app);
    const auto go_on = [this, kept = app.shared_from_this(),
                        done = std::move(done)](const Result<std::uint64_t>& cleared) {
        start(*kept);
        if (cleared.ok()) around_.service.changes().sync(done);
        else done(cleared.error());
    };
    if (other_user) service.removals().clear_copies(app, go_on);
    else go_on(0);
}

void ServerBindings::unbind(cache::App& app, bool force, const base::Done<bool>& done) {
    if (!app.registration().server.bound()) {
        done(false);
        return;
    }
    if (!force) around_.service.changes().check_settled(app, "sync and resolve them, or give them up with --force");
    store::Registration changed = app.registration();
    changed.server = {.account = changed.server.account};
    app.update(changed);
    links_.extract(app.key());
    around_.events.left.emit(app);
    around_.service.changes().outbox().erase_app(app.key());
    around_.service.changes().reconcile(app, [done](const Result<Nothing>& outcome) {
        if (outcome.ok()) done(true);
        else done(outcome.error());
    });
}

ServerStatus ServerBindings::status(const cache::App& app) const {
    if (SyncSession* link = link_of(app)) return link->status();
    return {.url = app.registration().server.url};
}

void ServerBindings::sync(const cache::App& app, base::Done<SyncReport> done) const {
    SyncSession* link = link_of(app);
    if (link == nullptr)
        throw Error{ErrorCode::Offline, "the app has no server; 'objectcachectl server set' gives it one"};
    link->round().run(std::move(done));
}

Page<PendingChange> ServerBindings::pending(const cache::App& app, const ListOptions& options) const {
    const Page<store::Entry> entries = list_entries(around_.service, app, false, options);
    Page<PendingChange> page{{}, entries.next};
    SyncSession* link = link_of(app);
    for (const store::Entry& entry : entries.items)
        page.items.push_back({.id = entry.id,
                              .removal = entry.kind == store::Entry::Kind::Removal,
                              .size = entry.size,
                              .time = entry.time,
                              .refused = entry.state == store::Entry::State::Refused,
                              .problem = link != nullptr ? link->sender().problem_with(entry) : entry.refusal});
    return page;
}

void ServerBindings::wake(const cache::App& app) const {
    if (SyncSession* link = link_of(app)) link->sender().wake();
}

} // namespace objectcache::sync
