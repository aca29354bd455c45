#include "base/text.hpp"
#include "objects.hpp"
#include "request_logs.hpp"
#include "routes.hpp"
#include "sets.hpp"

namespace objectcache::server {
namespace {

HttpResponse get_sets(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return json_response(list_sets(*call.sql(), call.user));
}

HttpResponse get_set(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return json_response(read_set(*call.sql(), call.user, call.rest, call.number("after").value_or(0)));
}

HttpResponse post_set(const AuthenticatedRequest& call, const std::string& body) {
    call.check_publisher();
    return json_response(edit_set(*call.sql(), call.user.view, call.rest, sync::decode<sync::SetEdit>(body)));
}

HttpResponse post_outlines(Mirrors& mirrors, const AuthenticatedRequest& call, const std::string& body) {
    std::vector<std::string> ids;
    for (sync::ObjectVersion& object : sync::decode<sync::Report>(body).objects)
        ids.push_back(std::move(object.id));
    base::check_count("objects per question", ids.size(), sync::most_read_items);
    return after_origins(mirrors, call, ids, [&call, ids](const Failures& failures) {
        const auto sql = call.sql();
        sync::OutlineList answer;
        for (const std::string& id : ids)
            if (auto outline = outline_of(*sql, call.user.view, id); outline.version != 0 || !failures.contains(id))
                answer.objects.push_back(std::move(outline));
        return json_response(answer);
    });
}

HttpResponse get_predictions(const AuthenticatedRequest& call, const std::string& /*body*/) {
    const auto device = call.request.query.find("device");
    if (device == call.request.query.end())
        throw Error{ErrorCode::InvalidArgument, "the parameter 'device' is missing"};
    return json_response(predict(*call.sql(), call.user, device->second));
}

} // namespace

HttpRoutes hoard_routes(Mirrors& mirrors) {
    return {{"GET", "/v1/sets", buffered(get_sets)},
            {"GET", "/v1/sets/", buffered(get_set)},
            {"POST", "/v1/sets/", buffered(post_set)},
            {"POST", "/v1/outlines", buffered(post_outlines, std::ref(mirrors))},
            {"GET", "/v1/predictions", buffered(get_predictions)}};
}

} // namespace objectcache::server
