#include "sync/server_client.hpp"

#include "base/units.hpp"
#include "protocol/http.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

http::Url address_of(const std::string& server_url) {
    return http::Url::parse(server_url.starts_with("tcp://") ? "http" + server_url.substr(3) : server_url);
}

std::string credential_context(const cache::App& app) {
    return fmt::format("credential of app {}", app.key());
}

bool is_denial(const Error& error) {
    return error.code() == ErrorCode::AccessDenied &&
           std::string_view{error.what()}.starts_with(protocol::server_denied);
}

Error binding_ended() {
    return {ErrorCode::Offline, "the app's tie to its server has ended or changed"};
}

struct ServerClient::Call {
    std::optional<ServerCall> call;
    base::Handle interruption;
    base::Handle waiting;
    std::uint64_t session = 0; ///< The one that it was sent in, if any.
    bool is_stream = false;
    bool counts = true; ///< Whether its end says something about the host.
    bool to_repeat = false;

    void interrupt(const Error& why, bool repeat) {
        waiting.cancel();
        counts = false;
        to_repeat = repeat;
        call->fail(why);
    }
};

ServerClient::ServerClient(system::EventLoop& loop, const device::Device& device, const store::Seal& seal,
                           transfer::Hosts& hosts, const cache::App& app, store::ServerBinding binding)
    : loop_{loop}, device_{device}, seal_{seal}, app_{app}, binding_{std::move(binding)},
      host_{hosts.dedicated(app, address_of(binding_.url))} {}

ServerClient::~ServerClient() {
    base::best_effort("end the calls to a server", [&] { interrupted_.emit(binding_ended(), false); });
}

std::shared_ptr<ServerClient::Call> ServerClient::make_call(ResponseCallback done, ServerCall::Sink sink) {
    auto made = std::make_shared<Call>();
    made->is_stream = sink != nullptr;
    const auto follow_session = alive_.guard([this](const Call& call, ServerResponse& response) {
        constexpr unsigned most_refusals = 3;
        const bool refused = response.status == session_required;
        if (call.session != 0 && response.head && response.head->status / 100 == 2) refusals_ = 0;
        // After a stream has broken, another server may be in its place.
        if (call.session == sessions_ && has_session_ && (refused || (call.is_stream && !call.to_repeat))) {
            has_session_ = false;
            refusals_ += refused ? 1 : 0;
        }
        if (refused && refusals_ > most_refusals) response.status = 0;
    });
    const auto note = [&call = *made, host = host_, &clock = loop_.clock(), began = loop_.clock().uptime(),
                       follow_session, done = std::move(done)](ServerResponse response) {
        if (response.head) host->note_response(*response.head);
        const bool counts = call.counts && response.status != session_required;
        follow_session(call, response);
        // That a stream breaks after a long life says nothing of how long the next try will take.
        if (counts && response.error)
            host->note_failure(*response.error, response.head ? Duration{} : clock.uptime() - began);
        else if (counts) host->note_success();
        if (call.to_repeat) response.status = session_required;
        done(std::move(response));
    };
    made->call.emplace(loop_, note, std::move(sink));
    made->interruption = interrupted_.connect(std::bind_front(&Call::interrupt, made.get()));
    return made;
}

void ServerClient::start(Call& call, const std::function<http::Request()>& make_request) {
    const auto sent = base::attempt([&] {
        (void)route();
        call.call->send(host_->connect(), make_request());
    });
    if (!sent.ok()) call.interrupt(sent.error(), false);
}

std::shared_ptr<ServerCall> ServerClient::open(ServerRequest request, ResponseCallback done,
                                               ServerCall::Sink sink) {
    const auto made = make_call(std::move(done), std::move(sink));
    made->waiting = await_session([this, &call = *made, kept = std::make_shared<ServerRequest>(std::move(request))](
                                      const Result<base::Nothing>& session) {
        call.session = session.ok() ? sessions_ : 0;
        if (session.ok()) start(call, [&] { return prepare(std::move(*kept)); });
        else call.interrupt(session.error(), false);
    });
    return {made, &*made->call};
}

base::Handle ServerClient::send_at_once(ServerRequest request, const std::string& credential,
                                        ResponseCallback done) {
    const auto made = make_call(std::move(done), {});
    start(*made, [&] {
        return std::move(request).for_server(
            {binding_.url, credential, binding_.ca_certificates, app_.registration().app_id});
    });
    return base::Handle{made};
}

base::Handle ServerClient::await_session(base::Done<base::Nothing> done) {
    base::Handle handle;
    if (has_session_) {
        done(base::Nothing{});
    } else {
        waiting_.emplace_back(handle.guard(std::move(done)));
        session_wanted.emit();
    }
    return handle;
}

void ServerClient::open_session(SessionTerms terms, bool changed) {
    if (changed) interrupted_.emit({ErrorCode::Offline, "the server is not as the device knew it"}, true);
    terms_ = std::move(terms);
    has_session_ = true;
    ++sessions_;
    for (const auto& done : std::exchange(waiting_, {})) done(base::Nothing{});
}

void ServerClient::fail_session(const Error& error) {
    for (const auto& done : std::exchange(waiting_, {})) done(error);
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
    ServerAccess access{binding_.url, credential(), binding_.ca_certificates, app_.registration().app_id};
    if (terms_.claim) access.session = terms_.claim();
    access.compresses = terms_.compresses;
    return std::move(request).for_server(access);
}

bool ServerClient::is_worth_trying() const {
    return !host_->is_circuit_open() && base::attempt([&] { return route(); }).ok();
}

void ServerClient::reset() {
    host_->reset();
    interrupted_.emit({ErrorCode::Offline, "the network has changed"}, false);
}

std::string ServerClient::credential() const {
    auto opened = seal_.open(binding_.credential, credential_context(app_));
    if (!opened) throw Error{ErrorCode::Failed, "the stored credential is damaged; set the server again"};
    return std::move(*opened);
}

} // namespace objectcache::sync
