#include "sync/server_client.hpp"

#include "base/units.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

http::Url address_of(const std::string& server_url) {
    return http::Url::parse(server_url.starts_with("tcp://") ? "http" + server_url.substr(3) : server_url);
}

std::string credential_context(const cache::App& app) {
    return fmt::format("credential of app {}", app.key());
}

Error binding_ended() {
    return {ErrorCode::Offline, "the app's tie to its server has ended or changed"};
}

ServerClient::ServerClient(system::EventLoop& loop, const device::Device& device, const store::Seal& seal,
                           transfer::Hosts& hosts, const cache::App& app)
    : loop_{loop}, device_{device}, seal_{seal}, app_{app}, host_{hosts.dedicated(
                                                                app, address_of(app.registration().server.url))} {}

ServerClient::~ServerClient() {
    base::best_effort("end the calls to a server", [&] { interrupted_.emit(binding_ended()); });
}

std::shared_ptr<ServerCall> ServerClient::open(ServerRequest request, ResponseCallback done,
                                               ServerCall::Sink sink) {
    struct Open {
        std::optional<ServerCall> call;
        base::Handle interruption;
        bool counts = true; ///< Whether its end says something about the host.
    };
    const auto open = std::make_shared<Open>();
    const auto note = [&state = *open, host = host_, &clock = loop_.clock(), began = loop_.clock().uptime(),
                       done = std::move(done)](ServerResponse response) {
        if (response.head) host->note_response(*response.head);
        // That a stream breaks after a long life says nothing of how long the next try will take.
        if (state.counts && response.error)
            host->note_failure(*response.error, response.head ? Duration{} : clock.uptime() - began);
        else if (state.counts) host->note_success();
        done(std::move(response));
    };
    ServerCall& call = open->call.emplace(loop_, note, std::move(sink));
    const auto interrupt = [&state = *open](const Error& why) {
        state.counts = false;
        state.call->fail(why);
    };
    open->interruption = interrupted_.connect(interrupt);
    const auto sent = base::attempt([&] {
        (void)route();
        call.send(host_->connect(), prepare(std::move(request)));
    });
    if (!sent.ok()) interrupt(sent.error());
    return {open, &call};
}

http::Route ServerClient::route() const {
    using Network = device::Device::Network;
    if (device_.network() == Network::Down) throw Error{ErrorCode::Offline, "the device has no network"};
    if (device_.network() == Network::Portal)
        throw Error{ErrorCode::Offline, "the device is behind a captive portal"};
    if (const Duration left = retry_after(); left > Duration{})
        throw Error{ErrorCode::Offline, "the server has asked to wait another " + base::format_duration(left)};
    return host_->route();
}

http::Request ServerClient::prepare(ServerRequest request) const {
    const store::Registration& owner = app_.registration();
    return std::move(request).for_server(
        {owner.server.url, credential(), owner.server.ca_certificates, owner.app_id});
}

bool ServerClient::is_worth_trying() const {
    return !host_->is_circuit_open() && base::attempt([&] { return route(); }).ok();
}

void ServerClient::reset() {
    host_->reset();
    interrupted_.emit({ErrorCode::Offline, "the network has changed"});
}

std::string ServerClient::credential() const {
    auto opened = seal_.open(app_.registration().server.credential, credential_context(app_));
    if (!opened) throw Error{ErrorCode::Failed, "the stored credential is damaged; set the server again"};
    return std::move(*opened);
}

std::string ServerClient::account_of(const store::Seal& seal, std::string_view credential) {
    const std::size_t dot = credential.find('.');
    return dot == std::string_view::npos ? "" : seal.digest(credential.substr(0, dot));
}

} // namespace objectcache::sync
