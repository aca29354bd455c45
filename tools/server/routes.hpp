#pragma once

#include "event_streams.hpp"
#include "http_server.hpp"
#include "mirrors.hpp"
#include "rankings.hpp"

namespace objectcache::server {

/// What requests work with.
struct Parts {
    const ServerSettings& settings;
    Database& database;
    EventStreams& streams;
    Mirrors& mirrors;
    Rankings& rankings;
    Metrics& metrics;
    Broadcaster* broadcaster; ///< Null if there is none.
};

/// Authenticates a request, and finds what handles it.
[[nodiscard]] RequestHandler route(const Parts& parts, const HttpRequest& request);

// For the files with the handlers.

/// A request from a known user. It lives until its handler has ended.
struct AuthenticatedRequest {
    const Parts& parts;
    const HttpRequest& request;
    User user;
    std::string credential_hash;
    std::string rest; ///< Of the path, decoded, for a route that ends in a slash.

    /// Throws InvalidArgument for anything but digits.
    [[nodiscard]] std::optional<std::uint64_t> number(std::string_view parameter) const;
    [[nodiscard]] Database::Lease sql() const { return parts.database.lease(); }
    /// Throws AccessDenied.
    void check_publisher() const;
};

struct HttpRoute {
    std::string_view method;
    std::string_view path;
    RequestHandler (*handle)(const std::shared_ptr<const AuthenticatedRequest>&);
};

/// What devices use.
[[nodiscard]] std::vector<HttpRoute> message_routes();
/// Resource sets and predictions.
[[nodiscard]] std::vector<HttpRoute> hoard_routes();
/// Raw bytes, up and down.
[[nodiscard]] std::vector<HttpRoute> body_routes();

template <class Message>
[[nodiscard]] HttpResponse json_response(const Message& message) {
    return {200, sync::encode(message), {{"Content-Type", "application/json"}}};
}

/// For a route that takes its request whole.
template <HttpResponse (*Respond)(const AuthenticatedRequest&, const std::string& body)>
RequestHandler whole(const std::shared_ptr<const AuthenticatedRequest>& call) {
    return {[call](const std::string& body) { return Respond(*call, body); }};
}

/// Applies changes, and counts their outcomes.
[[nodiscard]] sync::OutcomeList apply(const AuthenticatedRequest& call, const sync::ChangeList& list);
/// Calls `respond` once those of the ids that come from an origin are up to date, or have failed for a cause.
using Failures = std::map<std::string, std::string>;
[[nodiscard]] HttpResponse after_origins(const AuthenticatedRequest& call, const std::vector<std::string>& ids,
                                         std::function<HttpResponse(const Failures&)> respond);

} // namespace objectcache::server
