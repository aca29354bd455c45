#include "base/text.hpp"
#include "bodies.hpp"
#include "broadcaster.hpp"
#include "feed.hpp"
#include "http_client/fields.hpp"
#include "mirrors.hpp"
#include "protocol/checks.hpp"
#include "reads.hpp"
#include "routes.hpp"

#include <fmt/core.h>

namespace objectcache::server {
namespace {

/// The bytes, or the one range of them that is asked for.
HttpResponse bytes_response(const AuthenticatedRequest& call, ObjectContent content, const std::string& etag) {
    const Headers& headers = call.request.headers;
    const bool ranged = protocol::find_header(headers, "If-Range").value_or(etag) == etag;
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
    response.pull = [&database = call.database, body = content.body, span](std::uint64_t offset) {
        return read_chunk(*database.lease(), body, span.first + offset)
            .substr(0, static_cast<std::size_t>(std::min<std::uint64_t>(span.size() - offset, SIZE_MAX)));
    };
    return response;
}

HttpResponse get_body(const AuthenticatedRequest& call, const std::string& /*body*/) {
    const auto key = static_cast<Key>(http::parse_digits(call.rest).value_or(0));
    const auto size = body_size(*call.sql(), call.user.view, key);
    if (!size) throw Error{ErrorCode::NotFound, "there is no such body; read the object again"};
    // A Range would count compressed bytes.
    if (const auto start = call.number("offset"); start && *start < *size && call.request.accepts_compression())
        return {.headers = {{"Content-Type", "application/octet-stream"}},
                .pull = [&database = call.database, key, first = *start](
                            std::uint64_t offset) { return read_chunk(*database.lease(), key, first + offset); },
                .size = *size - *start,
                .compress = true};
    return bytes_response(call, {.size = *size, .body = key}, entity_tag(static_cast<Version>(key)));
}

HttpResponse get_object(Mirrors& mirrors, const AuthenticatedRequest& call, const std::string& /*body*/) {
    return after_origins(mirrors, call, {call.rest}, [&call](const Failures& failures) {
        auto stored = find_object(*call.sql(), call.user.view, call.user.view.name_of(call.rest));
        if (!stored && !failures.empty()) return HttpResponse::problem(502, failures.begin()->second);
        if (!stored) throw Error{ErrorCode::NotFound, "no object " + base::quote(call.rest)};
        const std::string etag = entity_tag(stored->version);
        if (protocol::find_header(call.request.headers, "If-None-Match") == etag)
            return HttpResponse{304, "", {{"ETag", etag}}};
        return bytes_response(call, std::move(stored->content), etag);
    });
}

void mark_broadcast(Broadcaster& broadcaster, const AuthenticatedRequest& call, const sync::Holdings& held,
                    sync::RemoteObjectList& answer) {
    for (std::size_t i = 0; i < held.objects.size(); ++i) {
        answer.objects[i].broadcast = Broadcaster::carries(held.objects[i].id, answer.objects[i]);
        if (answer.objects[i].broadcast && !answer.terms)
            answer.terms = broadcaster.terms(*call.sql(), call.user.view.published);
    }
}

HttpResponse post_wants(Broadcaster* broadcaster, const AuthenticatedRequest& call, const std::string& body) {
    if (broadcaster == nullptr) throw Error{ErrorCode::NotFound, "this server does not broadcast"};
    return json_response(broadcaster->request(*call.sql(), call.user.view, sync::decode<sync::WantList>(body)));
}

HttpResponse post_read(Mirrors& mirrors, Broadcaster* broadcaster, const AuthenticatedRequest& call,
                       const std::string& body) {
    auto held = sync::decode<sync::Holdings>(body);
    base::check_count("objects per read", held.objects.size(), sync::most_read_items);
    std::vector<std::string> ids;
    for (const sync::ObjectVersion& object : held.objects) ids.push_back(object.id);
    return after_origins(mirrors, call, ids,
                         [&call, broadcaster, held = std::move(held)](const Failures& failures) {
                             sync::RemoteObjectList answer = read_objects(*call.sql(), call.user, held);
                             // While an origin fails, what it last gave is served.
                             for (std::size_t i = 0; i < held.objects.size(); ++i)
                                 if (const auto failure = failures.find(held.objects[i].id);
                                     failure != failures.end() && answer.objects[i].status == 404)
                                     answer.objects[i] = {.status = 502, .message = failure->second};
                             if (held.broadcast && broadcaster != nullptr)
                                 mark_broadcast(*broadcaster, call, held, answer);
                             return HttpResponse{200, sync::encode(answer), {{"Content-Type", sync::message_type}}};
                         });
}

HttpResponse get_own_objects(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return json_response(feed_of(*call.sql(), call.user.view, call.number("after").value_or(0)));
}

HttpResponse get_feed(const AuthenticatedRequest& call, const std::string& /*body*/) {
    const std::string cursor = call.text("cursor");
    return json_response(read_feed(*call.sql(), call.user.view, cursor, call.text("prefix"), cursor.empty()));
}

HttpResponse get_ids(const AuthenticatedRequest& call, const std::string& /*body*/) {
    const std::uint64_t limit = call.number("limit").value_or(0);
    return json_response(
        list_ids(*call.sql(), call.user.view, call.text("after"), call.text("prefix"),
                 limit != 0 && limit < sync::most_items ? static_cast<std::size_t>(limit) : sync::most_items));
}

} // namespace

HttpRoutes read_routes(Mirrors& mirrors, Broadcaster* broadcaster) {
    return {{"POST", "/v1/read", buffered(post_read, std::ref(mirrors), broadcaster)},
            {"POST", "/v1/broadcast", buffered(post_wants, broadcaster)},
            {"GET", "/v1/bodies/", buffered(get_body), false},
            {"GET", "/v1/feed", buffered(get_feed)},
            {"GET", "/v1/ids", buffered(get_ids)},
            {"GET", "/v1/objects", buffered(get_own_objects)},
            {"GET", "/v1/objects/", buffered(get_object, std::ref(mirrors))}};
}

} // namespace objectcache::server
