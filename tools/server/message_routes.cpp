#include "base/outcome.hpp"
#include "base/text.hpp"
#include "origins.hpp"
#include "reads.hpp"
#include "request_logs.hpp"
#include "routes.hpp"

namespace objectcache::server {
namespace {

using sync::decode;

HttpResponse post_changes(const AuthenticatedRequest& call, const std::string& body) {
    return json_response(apply(call, decode<sync::ChangeList>(body)));
}

void mark_broadcast(const AuthenticatedRequest& call, const sync::Holdings& held, sync::RemoteObjectList& answer) {
    for (std::size_t i = 0; i < held.objects.size(); ++i) {
        answer.objects[i].broadcast = Broadcaster::carries(held.objects[i].id, answer.objects[i]);
        if (answer.objects[i].broadcast && !answer.terms)
            answer.terms = call.parts.broadcaster->terms(*call.sql(), call.user.view.published);
    }
}

HttpResponse post_wants(const AuthenticatedRequest& call, const std::string& body) {
    if (call.parts.broadcaster == nullptr) throw Error{ErrorCode::NotFound, "this server does not broadcast"};
    return json_response(
        call.parts.broadcaster->request(*call.sql(), call.user.view, decode<sync::WantList>(body)));
}

HttpResponse post_read(const AuthenticatedRequest& call, const std::string& body) {
    auto held = decode<sync::Holdings>(body);
    base::check_count("objects per read", held.objects.size(), sync::most_read_items);
    std::vector<std::string> ids;
    for (const sync::ObjectVersion& object : held.objects) ids.push_back(object.id);
    return after_origins(call, ids, [&call, held = std::move(held)](const Failures& failures) {
        sync::RemoteObjectList answer = read_objects(*call.sql(), call.user, held);
        // While an origin fails, what it last gave is served.
        for (std::size_t i = 0; i < held.objects.size(); ++i)
            if (const auto failure = failures.find(held.objects[i].id);
                failure != failures.end() && answer.objects[i].status == 404)
                answer.objects[i] = {.status = 502, .message = failure->second};
        if (held.broadcast && call.parts.broadcaster != nullptr) mark_broadcast(call, held, answer);
        return HttpResponse{200, sync::encode(answer), {{"Content-Type", sync::message_type}}};
    });
}

HttpResponse post_holdings(const AuthenticatedRequest& call, const std::string& body) {
    const auto held = decode<sync::Holdings>(body);
    return json_response(record_holdings(*call.sql(), call.user, held, call.parts.settings.window));
}

HttpResponse post_requests(const AuthenticatedRequest& call, const std::string& body) {
    const auto list = decode<sync::RequestList>(body);
    const bool ranks = record_requests(*call.sql(), call.user, list);
    // The log is stored in any case, and must not be sent again.
    if (ranks)
        base::attempt(
            [&] { call.parts.rankings.note_reads(call.user.view.published, call.parts.streams.count()); });
    return json_response(sync::Report{});
}

HttpResponse get_feed(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return json_response(feed_of(*call.sql(), call.user.view, call.number("after").value_or(0)));
}

HttpResponse get_events(const AuthenticatedRequest& call, const std::string& /*body*/) {
    EventStreams::Subscription subscription{call.user, call.credential_hash};
    for (const auto& [name, value] : call.request.query) {
        if (name == "declaration") subscription.declaration = value;
        else if (name == "cursor") subscription.cursor = TagCursor::parse(value);
    }
    subscription.age = Duration{call.number("age_ms").value_or(0)};
    // The second header keeps nginx from holding events back.
    return {.headers = {{"Content-Type", "text/event-stream"}, {"X-Accel-Buffering", "no"}},
            .stream = call.parts.streams.open(subscription)};
}

HttpResponse get_origins(const AuthenticatedRequest& call, const std::string& /*body*/) {
    call.check_publisher();
    return json_response(sync::OriginList{list_origins(*call.sql(), call.user.view.published)});
}

HttpResponse post_origin(const AuthenticatedRequest& call, const std::string& body) {
    call.check_publisher();
    set_origin(*call.sql(), call.user.view.published, decode<sync::OriginRule>(body), call.parts.settings.origins);
    return get_origins(call, body);
}

} // namespace

std::vector<HttpRoute> message_routes() {
    return {{"POST", "/v1/changes", whole<post_changes>},   {"POST", "/v1/read", whole<post_read>},
            {"POST", "/v1/holdings", whole<post_holdings>}, {"POST", "/v1/requests", whole<post_requests>},
            {"GET", "/v1/objects", whole<get_feed>},        {"GET", "/v1/events", whole<get_events>},
            {"GET", "/v1/origins", whole<get_origins>},     {"POST", "/v1/origins", whole<post_origin>},
            {"POST", "/v1/broadcast", whole<post_wants>}};
}

} // namespace objectcache::server
