#include "base/outcome.hpp"
#include "base/text.hpp"
#include "origins.hpp"
#include "reads.hpp"
#include "request_logs.hpp"
#include "routes.hpp"

namespace objectcache::server {
namespace {

using sync::decode;

HttpResponse post_changes(const AuthenticatedRequest& asked, const std::string& body) {
    return json_response(apply(asked, decode<sync::ChangeList>(body)));
}

void leave_to_carousel(const AuthenticatedRequest& asked, const sync::Holdings& held,
                       sync::RemoteObjectList& answer) {
    for (std::size_t i = 0; i < held.objects.size(); ++i) {
        answer.objects[i].broadcast = Broadcaster::carries(held.objects[i].id, answer.objects[i]);
        if (answer.objects[i].broadcast && !answer.terms)
            answer.terms = asked.parts.broadcaster->terms(*asked.sql(), asked.user.view.published);
    }
}

HttpResponse post_wants(const AuthenticatedRequest& asked, const std::string& body) {
    if (asked.parts.broadcaster == nullptr) throw Error{ErrorCode::NotFound, "this server does not broadcast"};
    return json_response(
        asked.parts.broadcaster->request(*asked.sql(), asked.user.view, decode<sync::WantList>(body)));
}

HttpResponse post_read(const AuthenticatedRequest& asked, const std::string& body) {
    auto held = decode<sync::Holdings>(body);
    base::check_count("objects per read", held.objects.size(), sync::most_read_items);
    std::vector<std::string> ids;
    for (const sync::ObjectVersion& object : held.objects) ids.push_back(object.id);
    return after_origins(asked, ids, [&asked, held = std::move(held)](const Failures& failures) {
        sync::RemoteObjectList answer = read_objects(*asked.sql(), asked.user, held);
        // While an origin fails, what it last gave is served.
        for (std::size_t i = 0; i < held.objects.size(); ++i)
            if (const auto failure = failures.find(held.objects[i].id);
                failure != failures.end() && answer.objects[i].status == 404)
                answer.objects[i] = {.status = 502, .message = failure->second};
        if (held.broadcast && asked.parts.broadcaster != nullptr) leave_to_carousel(asked, held, answer);
        return HttpResponse{200, sync::encode(answer), {{"Content-Type", sync::message_type}}};
    });
}

HttpResponse post_holdings(const AuthenticatedRequest& asked, const std::string& body) {
    const auto held = decode<sync::Holdings>(body);
    return json_response(record_holdings(*asked.sql(), asked.user, held, asked.parts.settings.window));
}

HttpResponse post_requests(const AuthenticatedRequest& asked, const std::string& body) {
    const auto list = decode<sync::RequestList>(body);
    const bool ranks = record_requests(*asked.sql(), asked.user, list);
    // The log is stored in any case, and must not be sent again.
    if (ranks)
        base::attempt(
            [&] { asked.parts.rankings.note_reads(asked.user.view.published, asked.parts.streams.count()); });
    return json_response(sync::Report{});
}

HttpResponse get_feed(const AuthenticatedRequest& asked, const std::string& /*body*/) {
    return json_response(feed_of(*asked.sql(), asked.user.view, asked.number("after").value_or(0)));
}

HttpResponse get_events(const AuthenticatedRequest& asked, const std::string& /*body*/) {
    EventStreams::Subscription subscription{asked.user, asked.credential_hash};
    for (const auto& [name, value] : asked.request.query) {
        if (name == "declaration") subscription.declaration = value;
        else if (name == "cursor") subscription.cursor = TagCursor::parse(value);
    }
    subscription.age = Duration{asked.number("age_ms").value_or(0)};
    // The second header keeps nginx from holding events back.
    return {.headers = {{"Content-Type", "text/event-stream"}, {"X-Accel-Buffering", "no"}},
            .stream = asked.parts.streams.open(subscription)};
}

HttpResponse get_origins(const AuthenticatedRequest& asked, const std::string& /*body*/) {
    asked.check_publisher();
    return json_response(sync::OriginList{list_origins(*asked.sql(), asked.user.view.published)});
}

HttpResponse post_origin(const AuthenticatedRequest& asked, const std::string& body) {
    asked.check_publisher();
    set_origin(*asked.sql(), asked.user.view.published, decode<sync::OriginRule>(body),
               asked.parts.settings.origins);
    return get_origins(asked, body);
}

} // namespace

std::vector<Route> message_routes() {
    return {{"POST", "/v1/changes", whole<post_changes>},   {"POST", "/v1/read", whole<post_read>},
            {"POST", "/v1/holdings", whole<post_holdings>}, {"POST", "/v1/requests", whole<post_requests>},
            {"GET", "/v1/objects", whole<get_feed>},        {"GET", "/v1/events", whole<get_events>},
            {"GET", "/v1/origins", whole<get_origins>},     {"POST", "/v1/origins", whole<post_origin>},
            {"POST", "/v1/broadcast", whole<post_wants>}};
}

} // namespace objectcache::server
