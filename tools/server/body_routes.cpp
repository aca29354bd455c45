#include "base/text.hpp"
#include "base/units.hpp"
#include "bodies.hpp"
#include "holdings.hpp"
#include "http_client/fields.hpp"
#include "protocol/checks.hpp"
#include "protocol/token.hpp"
#include "routes.hpp"

#include <fmt/core.h>

namespace objectcache::server {
namespace {

using protocol::find_header;

std::string entity_tag(Version version) {
    return fmt::format("\"{}\"", version);
}

/// The bytes, or the one range of them that is asked for.
HttpResponse bytes_response(const AuthenticatedRequest& call, ObjectContent content, const std::string& etag) {
    const Headers& headers = call.request.headers;
    const bool ranged = find_header(headers, "If-Range").value_or(etag) == etag;
    const auto part = ranged ? http::requested_span(headers, content.size) : std::nullopt;
    if (part && part->size() == 0) {
        HttpResponse response = HttpResponse::problem(416, "the range lies past the end");
        response.headers.push_back({"Content-Range", fmt::format("bytes */{}", content.size)});
        return response;
    }

    const http::Span span = part.value_or(http::Span{0, content.size});
    const bool typed = !content.type.empty() && base::printable(content.type) == content.type;
    HttpResponse response{.status = part ? 206 : 200,
                          .headers = {{"Content-Type", typed ? content.type : "application/octet-stream"},
                                      {"ETag", etag},
                                      {"Accept-Ranges", "bytes"}}};
    if (part) response.headers.push_back({"Content-Range", http::Part{span, content.size}.text()});
    if (content.body == 0) {
        response.text =
            content.data.substr(static_cast<std::size_t>(span.first), static_cast<std::size_t>(span.size()));
        return response;
    }
    response.size = span.size();
    response.pull = [&database = call.parts.database, body = content.body, span](std::uint64_t offset) {
        return read_chunk(*database.lease(), body, span.first + offset)
            .substr(0, static_cast<std::size_t>(std::min<std::uint64_t>(span.size() - offset, SIZE_MAX)));
    };
    return response;
}

HttpResponse get_body(const AuthenticatedRequest& call, const std::string& /*body*/) {
    const auto key = static_cast<Key>(http::parse_digits(call.rest).value_or(0));
    const auto size = body_size(*call.sql(), call.user.view, key);
    if (!size) throw Error{ErrorCode::NotFound, "there is no such body; read the object again"};
    return bytes_response(call, {.size = *size, .body = key}, entity_tag(static_cast<Version>(key)));
}

HttpResponse get_object(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return after_origins(call, {call.rest}, [&call](const Failures& failures) {
        auto stored = find_object(*call.sql(), call.user.view, call.user.view.name_of(call.rest));
        if (!stored && !failures.empty()) return HttpResponse::problem(502, failures.begin()->second);
        if (!stored) throw Error{ErrorCode::NotFound, "no object " + base::quote(call.rest)};
        const std::string etag = entity_tag(stored->version);
        if (find_header(call.request.headers, "If-None-Match") == etag)
            return HttpResponse{304, "", {{"ETag", etag}}};
        return bytes_response(call, std::move(stored->content), etag);
    });
}

UploadRow upload_named(const AuthenticatedRequest& call, std::string name) {
    check_handle("upload", name);
    return {call.user.key, call.user.view.own, std::move(name)};
}

/// Adds the request's body to an upload, and passes the size that this then has to `respond`.
RequestHandler receive(const std::shared_ptr<const AuthenticatedRequest>& call, const UploadRow& upload,
                       std::uint64_t offset, std::function<HttpResponse(std::uint64_t)> respond) {
    const auto check_size = [largest = call->parts.settings.largest_object](std::uint64_t start,
                                                                            std::uint64_t more) {
        if (more > largest || start > largest - more)
            throw Error{ErrorCode::TooLarge, "the server takes objects of up to " + base::format_size(largest)};
    };
    check_size(offset,
               http::parse_digits(find_header(call->request.headers, "Content-Length").value_or("")).value_or(0));
    const auto size = std::make_shared<std::uint64_t>(offset);
    return {[size, respond = std::move(respond)](const std::string&) { return respond(*size); },
            [call, upload, size, check_size](std::string_view bytes) {
                check_size(*size, bytes.size());
                append_to_upload(*call->sql(), upload, *size, bytes);
                *size += bytes.size();
            }};
}

HttpResponse get_upload(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return json_response(sync::UploadState{upload_size(*call.sql(), upload_named(call, call.rest))});
}

RequestHandler put_upload(const std::shared_ptr<const AuthenticatedRequest>& call) {
    return receive(call, upload_named(*call, call->rest), call->number("offset").value_or(0),
                   [](std::uint64_t size) { return json_response(sync::UploadState{size}); });
}

/// The change that a request's path and conditions describe.
sync::Change change_for(const AuthenticatedRequest& call, sync::Change::Kind kind) {
    protocol::check_id(call.rest);
    sync::Change change{kind, call.rest};
    if (find_header(call.request.headers, "If-None-Match") == "*") change.base = 0;
    if (const auto etag = find_header(call.request.headers, "If-Match")) {
        if (etag->size() > 2) change.base = http::parse_digits(std::string_view{*etag}.substr(1, etag->size() - 2));
        if (!change.base) throw Error{ErrorCode::InvalidArgument, "If-Match takes one ETag, with its quotes"};
    }
    return change;
}

HttpResponse apply_one(const AuthenticatedRequest& call, const sync::Change& change) {
    const sync::Outcome outcome = apply(call, {.changes = {change}}).outcomes.front();
    if (outcome.status != 200)
        return HttpResponse::problem(outcome.status == 409 ? 412 : outcome.status, outcome.message);
    HttpResponse response = json_response(outcome);
    if (change.kind == sync::Change::Kind::Put) response.headers.push_back({"ETag", entity_tag(outcome.version)});
    return response;
}

RequestHandler put_object(const std::shared_ptr<const AuthenticatedRequest>& call) {
    sync::Change change = change_for(*call, sync::Change::Kind::Put);
    change.type = find_header(call->request.headers, "Content-Type").value_or("");
    change.upload = protocol::random_hex(16);
    return receive(call, upload_named(*call, change.upload), 0, [call, change](std::uint64_t size) mutable {
        change.size = size;
        return apply_one(*call, change);
    });
}

HttpResponse delete_object(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return apply_one(call, change_for(call, sync::Change::Kind::Remove));
}

} // namespace

std::vector<HttpRoute> body_routes() {
    return {{"GET", "/v1/bodies/", whole<get_body>}, {"GET", "/v1/uploads/", whole<get_upload>},
            {"PUT", "/v1/uploads/", put_upload},     {"GET", "/v1/objects/", whole<get_object>},
            {"PUT", "/v1/objects/", put_object},     {"DELETE", "/v1/objects/", whole<delete_object>}};
}

} // namespace objectcache::server
