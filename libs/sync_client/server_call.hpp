#pragma once

#include "http_client/exchange.hpp"
#include "sync_protocol/compression.hpp"

namespace objectcache::sync {

/// What a device repeats in each request of a session.
struct SessionClaim {
    std::string device{};
    std::string run{};
    Version position = 0;
};

/// A server, and who speaks to it.
struct ServerAccess {
    std::string url{};
    std::string credential{};
    std::string ca_certificates{};
    std::string app_id{}; ///< Empty leaves that to the credential.
    std::optional<SessionClaim> session{};
    bool compresses = false; ///< The server takes compressed messages.
};

struct ServerRequest {
    std::string path{}; ///< After `/v1/`.
    std::string method = "GET";
    http::RequestBody body{};
    Headers headers{};
    Duration timeout = std::chrono::seconds{20}; ///< For silence.

    [[nodiscard]] static ServerRequest post(std::string path, std::string message);
    [[nodiscard]] http::Request for_server(const ServerAccess& server) &&;
};

struct ServerResponse {
    int status = 0; ///< 0 if no answer came from the server itself, or from a proxy that refuses the request.
    std::string body{};
    std::optional<Error> error{}; ///< Set unless all of a 2xx has come.
    std::optional<http::Head> head{};

    /// Throws the error, if there is one.
    [[nodiscard]] const std::string& text() const {
        if (error) throw Error{*error};
        return body;
    }
    /// Whether the failure may lie with this request, so that others could still succeed.
    [[nodiscard]] bool blames_request() const;
};

using ResponseCallback = std::function<void(ServerResponse)>;

/// Whether a response is an update server's, as opposed to a proxy's or a captive portal's.
[[nodiscard]] bool is_from_server(const http::Head& head);
/// Whether a response says that its server takes compressed requests.
[[nodiscard]] bool accepts_compression(const http::Head& head);
/// Whether a response's body is compressed. Throws for a coding that was not asked for.
[[nodiscard]] bool is_compressed(const http::Head& head);
/// The cause that the body of an error response names; empty if it names none.
[[nodiscard]] std::string problem_in(std::string_view body);
/// The error that a response stands for, if any.
[[nodiscard]] std::optional<Error> error_of_response(const http::Url& url, const http::Head& head,
                                                     std::string_view body);

/// One request to an update server, whose response it decompresses. Destroying it cancels that.
class ServerCall {
public:
    /// Takes the body of a 2xx as it comes. It ends the call by throwing, never by destroying it.
    using Sink = std::function<void(std::string_view bytes)>;

    /// `done` runs on a later turn of the loop, and may destroy this.
    ServerCall(system::EventLoop& loop, ResponseCallback done, Sink sink = {});

    void send(http::Connection connection, const http::Request& request);
    /// Takes the place of the request's timeout from now on.
    void allow_silence(Duration timeout) { exchange_->allow_silence(timeout); }
    /// Has `done` get this error, also in place of send().
    void fail(const Error& why);

private:
    /// Whether the response is complete.
    bool take_input();
    void take_body(std::string_view bytes, bool good);
    void proceed();

    system::EventLoop& loop_;
    ResponseCallback done_;
    Sink sink_;
    http::Url url_;
    ServerResponse response_;
    std::optional<Decompressor> decompressor_;
    system::Timer wakeup_;
    std::optional<http::Exchange> exchange_;
};

} // namespace objectcache::sync
