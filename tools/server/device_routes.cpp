#include "event_streams.hpp"
#include "rankings.hpp"
#include "reads.hpp"
#include "request_logs.hpp"
#include "restore_monitor.hpp"
#include "routes.hpp"
#include "sessions.hpp"

namespace objectcache::server {
namespace {

HttpResponse post_session(RestoreMonitor& restores, Duration window, const AuthenticatedRequest& call,
                          const std::string& body) {
    const auto request = sync::decode<sync::SessionRequest>(body);
    restores.check();
    return json_response(open_session(*call.sql(), call.user, request, window));
}

HttpResponse post_holdings(Duration window, const AuthenticatedRequest& call, const std::string& body) {
    const auto held = sync::decode<sync::Holdings>(body);
    return json_response(record_holdings(*call.sql(), call.user, held, window));
}

HttpResponse post_requests(Rankings& rankings, EventStreams& streams, const AuthenticatedRequest& call,
                           const std::string& body) {
    const auto list = sync::decode<sync::RequestList>(body);
    const bool ranks = record_requests(*call.sql(), call.user, list);
    if (ranks) rankings.note_reads(call.user.view.published, streams.count());
    return json_response(sync::Report{});
}

HttpResponse get_events(EventStreams& streams, const AuthenticatedRequest& call, const std::string& /*body*/) {
    EventStreams::Subscription subscription{call.user, call.credential_hash};
    for (const auto& [name, value] : call.request.query) {
        if (name == "declaration") subscription.declaration = value;
        else if (name == "cursor") subscription.cursor = TagCursor::parse(value);
        else if (name == "feed") subscription.feed = value;
    }
    subscription.prefix = call.text("prefix");
    subscription.session = call.session;
    subscription.epoch = call.epoch;
    subscription.compress = call.request.accepts_compression();
    subscription.age = Duration{call.number("age_ms").value_or(0)};
    // The second header keeps nginx from holding events back.
    return {.headers = {{"Content-Type", "text/event-stream"}, {"X-Accel-Buffering", "no"}},
            .stream = streams.open(subscription),
            .compress = subscription.compress};
}

} // namespace

HttpRoutes device_routes(EventStreams& streams, Rankings& rankings, RestoreMonitor& restores, Duration window) {
    return {{"POST", "/v1/session", buffered(post_session, std::ref(restores), window), false},
            {"POST", "/v1/holdings", buffered(post_holdings, window)},
            {"POST", "/v1/requests", buffered(post_requests, std::ref(rankings), std::ref(streams))},
            {"GET", "/v1/events", buffered(get_events, std::ref(streams))}};
}

} // namespace objectcache::server
