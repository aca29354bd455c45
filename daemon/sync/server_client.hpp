#pragma once

#include "cache/service.hpp"
#include "device/device.hpp"
#include "http_client/exchange.hpp"

namespace objectcache::sync {

/// What the sessions of all apps announce.
struct SyncEvents {
    /// The mark of the user's sets, at each new connection and each change.
    base::Signal<cache::App&, const std::string& /*mark*/> sets_announced;
    /// A sync has done all else. It ends when no listener has a copy of `hold` any more.
    base::Signal<cache::App&, const std::shared_ptr<void>& /*hold*/> finishing;
    /// The app has left its server, or its user there.
    base::Signal<cache::App&> left;
};

/// What the links of all apps share.
struct Surroundings {
    system::EventLoop& loop;
    const system::Clock& clock;
    cache::Service& service;
    device::Device& device;
    http::Traffic& traffic;
    http::Settings network;
    SyncEvents events{};
};

struct ServerResponse {
    int status = 0; ///< 0 if no answer came from the server itself.
    std::string body{};
    /// Set unless all of a 2xx has come. Offline means that trying later may help.
    std::optional<Error> error{};

    /// Throws the error, if there is one.
    [[nodiscard]] const std::string& text() const {
        if (error) throw Error{*error};
        return body;
    }
};

struct ServerRequest {
    std::string path{}; ///< After `/v1/`.
    std::string method = "GET";
    http::RequestBody body{};
    Headers headers{};
    Duration timeout = std::chrono::seconds{20}; ///< For silence.
    /// Takes the body of a 2xx as it comes. It ends the call by throwing, never by destroying it.
    std::function<void(int status, std::string_view bytes)> sink{};
    std::shared_ptr<http::Traffic::Lane> lane{}; ///< Set if it is to yield to others.

    [[nodiscard]] static ServerRequest post(std::string path, std::string message);
};

class ServerClient;

/// One request to the server. Destroying it ends that without a word.
class Call {
public:
    /// `done` runs on a later turn of the loop, and may destroy this.
    Call(ServerClient& channel, ServerRequest question, std::function<void(ServerResponse)> done);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call();

    void allow_silence(Duration timeout) { exchange_->allow_silence(timeout); }
    void interrupt(const Error& why);

private:
    /// Whether the reply is complete.
    bool take_input();
    void proceed();

    ServerClient& channel_;
    std::function<void(int, std::string_view)> sink_;
    std::function<void(ServerResponse)> done_;
    Duration began_;
    ServerResponse reply_;
    system::Timer news_;
    std::optional<http::Exchange> exchange_;
};

/// An app's way to its server: the address, the credential, the connections, and how it went lately.
class ServerClient {
public:
    ServerClient(Surroundings& around, cache::App& app);

    /// Throws Offline if the device or the server says not to try now, and AccessDenied if the administrator does.
    [[nodiscard]] http::Route route() const;
    /// How long the server has asked to be left alone.
    [[nodiscard]] Duration embargo() const;
    /// False for a while after a try that took long to fail, so that reads do not each wait for that.
    [[nodiscard]] bool is_worth_trying() const;
    /// Ends all calls and connections, which may be dead without knowing it.
    void renew();

    /// Notes the end of a try. `error` is null after a success.
    void note(Duration began, const Error* error);
    /// `listener` runs after the first success, and after each that follows a failure to get through.
    void on_reachable(system::Action listener) { on_reachable_ = std::move(listener); }

private:
    friend class Call;

    void start(std::optional<http::Exchange>& exchange, ServerRequest question, system::Action on_news);
    /// The error that a response stands for, if any.
    [[nodiscard]] std::optional<Error> judge(const http::Head& head, std::string_view body);

    Surroundings& around_;
    cache::App& app_;
    http::Url url_;
    std::shared_ptr<http::ConnectionPool> pool_;
    std::set<Call*> calls_;
    system::Action on_reachable_;
    bool reachable_ = false;
    Duration embargo_end_{};
    Duration shy_until_{};
};

/// The URL by which a server's address is judged; for tcp://, the same with http://. Throws InvalidArgument.
[[nodiscard]] http::Url address_of(const std::string& server_url);
/// Ties a sealed credential to its app.
[[nodiscard]] std::string credential_context(const cache::App& app);

} // namespace objectcache::sync
