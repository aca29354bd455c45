#pragma once

#include "cache/app.hpp"
#include "device/device.hpp"
#include "store/seal.hpp"
#include "sync_client/server_call.hpp"
#include "transfer/hosts.hpp"

namespace objectcache::sync {

/// Sends one app's requests to its server, with its credential. They wait until a Handshake has opened a session.
///
/// A response with the status `session_required` says that the request was not carried out, and that what it was
/// built from may have changed. Its sender should build it anew at once.
class ServerClient {
public:
    ServerClient(system::EventLoop& loop, const device::Device& device, const store::Seal& seal,
                 transfer::Hosts& hosts, const cache::App& app, store::ServerBinding binding);
    ServerClient(const ServerClient&) = delete;
    ServerClient& operator=(const ServerClient&) = delete;
    /// Calls that are under way get Offline.
    ~ServerClient();

    /// `done` runs on a later turn of the loop. The handle may outlive this client.
    base::Handle send(ServerRequest request, ResponseCallback done) {
        return base::Handle{open(std::move(request), std::move(done), {})};
    }
    /// The same for a response that is taken as it comes.
    [[nodiscard]] std::shared_ptr<ServerCall> open(ServerRequest request, ResponseCallback done,
                                                   ServerCall::Sink sink);

    /// The same as send(), outside any session and with any credential.
    base::Handle send_at_once(ServerRequest request, const std::string& credential, ResponseCallback done);

    /// What the handshake has found.
    struct SessionTerms {
        /// Empty for a server of the first release, which has no sessions, feed, listing by id or groups.
        std::function<SessionClaim()> claim{};
        bool compresses = false;
    };
    /// Calls `done`, at once or later, when there is a session or none can be had.
    base::Handle await_session(base::Done<base::Nothing> done);
    /// Lets the waiting requests go or, if the device's state has `changed`, has all requests built anew.
    void open_session(SessionTerms terms, bool changed);
    void fail_session(const Error& error);
    [[nodiscard]] bool has_session() const { return has_session_; }
    /// As of the last session.
    [[nodiscard]] bool is_first_release() const { return !terms_.claim; }
    /// A listener is to call one of the two above, on a later turn.
    base::Signal<> session_wanted;

    /// Throws Offline if the device or the server says not to try now, and AccessDenied if the administrator does.
    [[nodiscard]] http::Route route() const;
    [[nodiscard]] http::Request prepare(ServerRequest request) const;
    [[nodiscard]] const std::shared_ptr<transfer::Host>& host() const { return host_; }
    [[nodiscard]] Duration retry_after() const { return host_->retry_after(); }
    [[nodiscard]] bool is_worth_trying() const;
    /// Nothing starts by itself before that; a captive portal must not get the first request.
    [[nodiscard]] bool knows_network() const { return device_.known(); }
    /// Ends all calls and connections, which may be dead without knowing it.
    void reset();

    [[nodiscard]] const store::ServerBinding& binding() const { return binding_; }
    /// Throws if the stored one is damaged.
    [[nodiscard]] std::string credential() const;

private:
    struct Call;

    [[nodiscard]] std::shared_ptr<Call> make_call(ResponseCallback done, ServerCall::Sink sink);
    void start(Call& call, const std::function<http::Request()>& make_request);

    system::EventLoop& loop_;
    const device::Device& device_;
    const store::Seal& seal_;
    const cache::App& app_;
    store::ServerBinding binding_;
    std::shared_ptr<transfer::Host> host_;
    base::Signal<const Error&, bool /*to_repeat*/> interrupted_;
    std::vector<base::Done<base::Nothing>> waiting_;
    SessionTerms terms_;
    bool has_session_ = false;
    std::uint64_t sessions_ = 0;
    unsigned refusals_ = 0; ///< Sessions in a row that the server has ended before it took a request.
    base::Handle alive_;
};

/// The URL by which a server's address is judged; for tcp://, the same with http://. Throws InvalidArgument.
[[nodiscard]] http::Url address_of(const std::string& server_url);
/// Ties a sealed credential to its app.
[[nodiscard]] std::string credential_context(const cache::App& app);
/// Whether it says that the server does not accept the credential.
[[nodiscard]] bool is_denial(const Error& error);
[[nodiscard]] Error binding_ended();

} // namespace objectcache::sync
