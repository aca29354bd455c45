#pragma once

#include "cache/app.hpp"
#include "device/device.hpp"
#include "store/seal.hpp"
#include "sync_client/server_call.hpp"
#include "transfer/hosts.hpp"

namespace objectcache::sync {

/// Sends one app's requests to its server, with its credential.
class ServerClient {
public:
    ServerClient(system::EventLoop& loop, const device::Device& device, const store::Seal& seal,
                 transfer::Hosts& hosts, const cache::App& app);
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

    /// What tells the credential's user from others.
    [[nodiscard]] std::string account() const { return account_of(seal_, credential()); }
    /// Empty for a credential that does not say.
    [[nodiscard]] static std::string account_of(const store::Seal& seal, std::string_view credential);

private:
    [[nodiscard]] std::string credential() const;

    system::EventLoop& loop_;
    const device::Device& device_;
    const store::Seal& seal_;
    const cache::App& app_;
    std::shared_ptr<transfer::Host> host_;
    base::Signal<const Error&> interrupted_;
};

/// The URL by which a server's address is judged; for tcp://, the same with http://. Throws InvalidArgument.
[[nodiscard]] http::Url address_of(const std::string& server_url);
/// Ties a sealed credential to its app.
[[nodiscard]] std::string credential_context(const cache::App& app);
[[nodiscard]] Error binding_ended();

} // namespace objectcache::sync
