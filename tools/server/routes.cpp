#include "routes.hpp"

#include "base/log.hpp"
#include "event_streams.hpp"
#include "http_client/fields.hpp"
#include "mirrors.hpp"
#include "protocol/checks.hpp"
#include "sessions.hpp"
#include "sync_protocol/compression.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::server {
namespace {

using protocol::find_header;

RequestHandler immediate(HttpResponse response) {
    return {[response = std::move(response)](const std::string&) { return response; }, [](std::string_view) {}};
}

HttpResponse health(Database& database, EventStreams& streams) {
    const bool well =
        streams.is_listening() &&
        base::best_effort(
            "reach the database", [&] { (void)count_revocations(*database.lease()); }, base::Severity::Debug);
    return {well ? 200 : 503, well ? "ok\n" : "the database cannot be reached\n", {{"Content-Type", "text/plain"}}};
}

HttpResponse unauthorized(const std::string& cause) {
    HttpResponse response = HttpResponse::problem(401, cause);
    response.headers.push_back({"WWW-Authenticate", "Bearer"});
    return response;
}

RequestHandler authenticate_and_handle(Database& database, const HttpRequest& request, const HttpRoute& route) {
    const std::string authorization = find_header(request.headers, "Authorization").value_or("");
    if (!base::same_name(authorization.substr(0, 7), "Bearer "))
        return immediate(unauthorized("send the credential as 'Authorization: Bearer CREDENTIAL'"));
    const std::string hash = credential_hash(protocol::trimmed(std::string_view{authorization}.substr(7)));
    auto user = authenticate(*database.lease(), hash);
    if (!user) return immediate(unauthorized("the credential is unknown or revoked"));
    if (const auto app = find_header(request.headers, sync::app_header); app && *app != user->app)
        throw Error{ErrorCode::AccessDenied,
                    fmt::format("the credential is for the app {}, not {}", user->app, base::quote(*app))};
    AuthenticatedRequest call{database, request, std::move(*user), hash,
                              sync::percent_decode(std::string_view{request.path}.substr(route.path.size()))};
    if (const auto claim = find_header(request.headers, sync::session_header); claim && route.checks_session) {
        call.session = parse_claim(*claim);
        const auto epoch = check_claim(*database.lease(), call.user, *call.session);
        if (!epoch) return immediate(session_ended());
        call.epoch = *epoch;
    }
    return route.handle(std::make_shared<const AuthenticatedRequest>(std::move(call)));
}

} // namespace

void Router::add(const HttpRoutes& routes) {
    routes_.insert(routes_.end(), routes.begin(), routes.end());
}

RequestHandler Router::route(const HttpRequest& request) const {
    const std::string method =
        request.method == "HEAD" && !request.path.ends_with("/events") ? "GET" : request.method;
    if (method == "GET" && request.path == "/healthz") return immediate(health(database_, streams_));
    if (method == "GET" && request.path == "/metrics")
        return immediate({200, metrics_.text(streams_.count()), {{"Content-Type", "text/plain; version=0.0.4"}}});

    std::string allowed;
    for (const HttpRoute& each : routes_) {
        if (each.path.ends_with('/') ? !request.path.starts_with(each.path) : request.path != each.path) continue;
        if (each.method == method) return authenticate_and_handle(database_, request, each);
        allowed.append(allowed.empty() ? "" : ", ") += each.method;
    }
    if (allowed.empty())
        throw Error{ErrorCode::NotFound,
                    "there is no route " + base::quote(request.path) + "; this server speaks /v1/"};
    HttpResponse response = HttpResponse::problem(405, "this route takes " + allowed);
    response.headers.push_back({"Allow", allowed});
    return immediate(std::move(response));
}

std::optional<std::uint64_t> AuthenticatedRequest::number(std::string_view parameter) const {
    const auto found = request.query.find(parameter);
    if (found == request.query.end()) return std::nullopt;
    const auto value = http::parse_digits(found->second);
    if (!value || *value > std::uint64_t{1} << 53U)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the parameter '{}' must be a whole number", parameter)};
    return value;
}

std::string AuthenticatedRequest::text(std::string_view parameter) const {
    const auto found = request.query.find(parameter);
    return found != request.query.end() ? found->second : "";
}

std::string AuthenticatedRequest::decoded(const std::string& body) const {
    const std::string coding =
        base::lower_case(find_header(request.headers, "Content-Encoding").value_or("identity"));
    if (coding == sync::content_coding) return sync::decompress(body, sync::largest_request);
    if (coding == "identity") return body;
    throw Error{ErrorCode::InvalidArgument,
                fmt::format("the Content-Encoding must be {}, not {}", sync::content_coding, base::quote(coding))};
}

void AuthenticatedRequest::check_publisher() const {
    if (!user.publisher) throw Error{ErrorCode::AccessDenied, "this needs the credential of a publisher"};
}

HttpResponse session_ended() {
    return HttpResponse::problem(sync::session_required, "the session has ended; open another");
}

std::string entity_tag(Version version) {
    return fmt::format("\"{}\"", version);
}

HttpResponse after_origins(Mirrors& mirrors, const AuthenticatedRequest& call, const std::vector<std::string>& ids,
                           std::function<HttpResponse(const Failures&)> respond) {
    for (const std::string& id : ids) protocol::check_id(id);
    auto wanted = mirrors.due_for_fetch(*call.sql(), call.user.view, ids);
    if (wanted.empty()) return respond({});
    return {.later = [&mirrors, &call, wanted = std::move(wanted), respond = std::move(respond)] {
        return respond(mirrors.fetch(call.user.view.published, wanted));
    }};
}

} // namespace objectcache::server
