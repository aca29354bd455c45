#pragma once

#include "database.hpp"
#include "http_client/access.hpp"
#include "http_server.hpp"
#include "sync_client/server_call.hpp"
#include "sync_protocol/messages.hpp"
#include "users.hpp"

#include <functional>

namespace objectcache::server {

class Broadcaster;
class EventStreams;
class Mirrors;
class Rankings;
class RestoreMonitor;

/// A request from a known user. It lives until its handler has ended.
struct AuthenticatedRequest {
    Database& database;
    const HttpRequest& request;
    User user;
    std::string credential_hash;
    std::string rest;                            ///< Of the path, decoded, for a route that ends in a slash.
    std::optional<sync::SessionClaim> session{}; ///< It has been checked.
    Version epoch = 0;                           ///< The session's.

    /// Throws InvalidArgument for anything but digits.
    [[nodiscard]] std::optional<std::uint64_t> number(std::string_view parameter) const;
    /// Empty if it is not there.
    [[nodiscard]] std::string text(std::string_view parameter) const;
    /// The body, decompressed if the headers say that it is compressed. Throws InvalidArgument or TooLarge.
    [[nodiscard]] std::string decoded(const std::string& body) const;
    [[nodiscard]] Database::Lease sql() const { return database.lease(); }
    /// Throws AccessDenied.
    void check_publisher() const;
};

struct HttpRoute {
    std::string_view method;
    std::string_view path;
    std::function<RequestHandler(const std::shared_ptr<const AuthenticatedRequest>&)> handle;
    bool checks_session = true;
};
using HttpRoutes = std::vector<HttpRoute>;

/// Authenticates a request, and finds what handles it. It answers /healthz and /metrics itself.
class Router {
public:
    Router(Database& database, EventStreams& streams, const Metrics& metrics)
        : database_{database}, streams_{streams}, metrics_{metrics} {}

    /// Only before the first request.
    void add(const HttpRoutes& routes);
    [[nodiscard]] RequestHandler route(const HttpRequest& request) const;

private:
    Database& database_;
    EventStreams& streams_;
    const Metrics& metrics_;
    HttpRoutes routes_;
};

/// `broadcaster` is null if there is none.
[[nodiscard]] HttpRoutes read_routes(Mirrors& mirrors, Broadcaster* broadcaster);
[[nodiscard]] HttpRoutes write_routes(std::uint64_t largest_object, Metrics& metrics);
/// A device's session, holdings, request log and event stream.
[[nodiscard]] HttpRoutes device_routes(EventStreams& streams, Rankings& rankings, RestoreMonitor& restores,
                                       Duration window);
/// Resource sets and predictions.
[[nodiscard]] HttpRoutes hoard_routes(Mirrors& mirrors);
[[nodiscard]] HttpRoutes origin_routes(http::Access access);

// For the files with the handlers.

/// For a route that takes its body in one piece. It calls respond(collaborators..., request, body).
template <class Respond, class... Collaborators>
[[nodiscard]] auto buffered(Respond respond, Collaborators... collaborators) {
    return [=](const std::shared_ptr<const AuthenticatedRequest>& call) {
        return RequestHandler{
            [=](const std::string& body) { return respond(collaborators..., *call, call->decoded(body)); }};
    };
}

template <class Message>
[[nodiscard]] HttpResponse json_response(const Message& message) {
    return {200, sync::encode(message), {{"Content-Type", "application/json"}}};
}

[[nodiscard]] HttpResponse session_ended();
[[nodiscard]] std::string entity_tag(Version version);

/// Why each id could not be fetched from its origin.
using Failures = std::map<std::string, std::string>;
/// Calls `respond` once those of the ids that come from an origin are up to date, or have failed.
[[nodiscard]] HttpResponse after_origins(Mirrors& mirrors, const AuthenticatedRequest& call,
                                         const std::vector<std::string>& ids,
                                         std::function<HttpResponse(const Failures&)> respond);

} // namespace objectcache::server
