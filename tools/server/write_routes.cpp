#include "base/units.hpp"
#include "bodies.hpp"
#include "changes.hpp"
#include "holdings.hpp"
#include "http_client/fields.hpp"
#include "protocol/checks.hpp"
#include "protocol/token.hpp"
#include "routes.hpp"

namespace objectcache::server {
namespace {

using protocol::find_header;

/// Applies changes, and counts their outcomes. Nothing if the session has ended.
std::optional<sync::OutcomeList> apply(std::uint64_t largest, Metrics& metrics, const AuthenticatedRequest& call,
                                       const sync::ChangeList& list) {
    if (call.request.query.contains("published")) call.check_publisher();
    auto answer = apply_changes(call.database, call.user, call.session, list, largest);
    if (!answer) return std::nullopt;
    for (const sync::Outcome& outcome : answer->outcomes)
        ++(outcome.status == 200 ? metrics.applied : outcome.status == 409 ? metrics.conflicts : metrics.refused);
    return answer;
}

UploadRow upload_named(const AuthenticatedRequest& call, std::string name) {
    check_handle("upload", name);
    return {call.user.key, call.user.view.own, std::move(name)};
}

HttpResponse post_changes(std::uint64_t largest, Metrics& metrics, const AuthenticatedRequest& call,
                          const std::string& body) {
    auto list = sync::decode<sync::ChangeList>(body);
    Key uploaded = 0;
    if (!list.upload.empty()) {
        const UploadRow upload = upload_named(call, list.upload);
        const std::uint64_t size = upload_size(*call.sql(), upload);
        if (size > sync::largest_group_message)
            throw Error{ErrorCode::TooLarge,
                        "a list of changes has at most " + base::format_size(sync::largest_group_message)};
        uploaded = find_upload(*call.sql(), upload, size);
        if (uploaded == 0) return HttpResponse::problem(424, "there is no open upload of that name");
        const std::string message = read_body(*call.sql(), uploaded, size);
        list.changes = sync::decode<sync::ChangeList>(message).changes;
    }
    const auto answer = apply(largest, metrics, call, list);
    if (!answer) return session_ended();
    if (uploaded != 0) retire_body(*call.sql(), uploaded);
    return json_response(*answer);
}

void check_upload_size(std::uint64_t largest, std::uint64_t start, std::uint64_t more) {
    if (more > largest || start > largest - more)
        throw Error{ErrorCode::TooLarge, "the server takes objects of up to " + base::format_size(largest)};
}

/// Adds the request's body to an upload, and passes the size that this then has to `respond`.
RequestHandler receive(std::uint64_t largest, const std::shared_ptr<const AuthenticatedRequest>& call,
                       const UploadRow& upload, std::uint64_t offset,
                       std::function<HttpResponse(std::uint64_t)> respond) {
    check_upload_size(
        largest, offset,
        http::parse_digits(find_header(call->request.headers, "Content-Length").value_or("")).value_or(0));
    const auto size = std::make_shared<std::uint64_t>(offset);
    return {[size, respond = std::move(respond)](const std::string&) { return respond(*size); },
            [call, upload, size, largest](std::string_view bytes) {
                check_upload_size(largest, *size, bytes.size());
                append_to_upload(*call->sql(), upload, *size, bytes);
                *size += bytes.size();
            }};
}

HttpResponse get_upload(const AuthenticatedRequest& call, const std::string& /*body*/) {
    return json_response(sync::UploadState{upload_size(*call.sql(), upload_named(call, call.rest))});
}

RequestHandler put_upload(std::uint64_t largest, const std::shared_ptr<const AuthenticatedRequest>& call) {
    return receive(largest, call, upload_named(*call, call->rest), call->number("offset").value_or(0),
                   [](std::uint64_t size) { return json_response(sync::UploadState{size}); });
}

HttpResponse patch_upload(std::uint64_t largest, const AuthenticatedRequest& call, const std::string& body) {
    const UploadRow upload = upload_named(call, call.rest);
    std::uint64_t size = call.number("offset").value_or(0);
    check_upload_size(largest, size, body.size());
    std::string_view rest = body;
    do {
        const std::string_view chunk = rest.substr(0, chunk_size);
        append_to_upload(*call.sql(), upload, size, chunk);
        size += chunk.size();
        rest.remove_prefix(chunk.size());
    } while (!rest.empty());
    return json_response(sync::UploadState{size});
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

HttpResponse apply_one(std::uint64_t largest, Metrics& metrics, const AuthenticatedRequest& call,
                       const sync::Change& change) {
    const auto answer = apply(largest, metrics, call, {.changes = {change}});
    if (!answer) return session_ended();
    const sync::Outcome& outcome = answer->outcomes.front();
    if (outcome.status != 200)
        return HttpResponse::problem(outcome.status == 409 ? 412 : outcome.status, outcome.message);
    HttpResponse response = json_response(outcome);
    if (change.kind == sync::Change::Kind::Put) response.headers.push_back({"ETag", entity_tag(outcome.version)});
    return response;
}

RequestHandler put_object(std::uint64_t largest, Metrics& metrics,
                          const std::shared_ptr<const AuthenticatedRequest>& call) {
    sync::Change change = change_for(*call, sync::Change::Kind::Put);
    change.type = find_header(call->request.headers, "Content-Type").value_or("");
    change.upload = protocol::random_hex(16);
    return receive(largest, call, upload_named(*call, change.upload), 0,
                   [largest, &metrics, call, change](std::uint64_t size) mutable {
                       change.size = size;
                       return apply_one(largest, metrics, *call, change);
                   });
}

HttpResponse delete_object(std::uint64_t largest, Metrics& metrics, const AuthenticatedRequest& call,
                           const std::string& /*body*/) {
    return apply_one(largest, metrics, call, change_for(call, sync::Change::Kind::Remove));
}

} // namespace

HttpRoutes write_routes(std::uint64_t largest_object, Metrics& metrics) {
    return {{"POST", "/v1/changes", buffered(post_changes, largest_object, std::ref(metrics))},
            // The same under a name that a server without groups does not have.
            {"POST", "/v1/groups", buffered(post_changes, largest_object, std::ref(metrics))},
            {"GET", "/v1/uploads/", buffered(get_upload), false},
            {"PUT", "/v1/uploads/", std::bind_front(put_upload, largest_object), false},
            {"PATCH", "/v1/uploads/", buffered(patch_upload, largest_object), false},
            {"PUT", "/v1/objects/", std::bind_front(put_object, largest_object, std::ref(metrics))},
            {"DELETE", "/v1/objects/", buffered(delete_object, largest_object, std::ref(metrics))}};
}

} // namespace objectcache::server
