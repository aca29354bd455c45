#include "hoard/app_server.hpp"

#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

constexpr Duration list_timeout = std::chrono::seconds{10};

template <class T, class Decode>
base::Handle send_request(sync::SyncSession& session, sync::ServerRequest request, Decode decode,
                          base::Done<T> done) {
    return session.client().send(std::move(request),
                                 [decode, done = std::move(done)](const sync::ServerResponse& response) {
                                     done(base::attempt([&] { return decode(response); }));
                                 });
}

template <class Message>
Message decode_response(const sync::ServerResponse& response) {
    return sync::decode<Message>(response.text());
}

sync::SetList decode_sets(const sync::ServerResponse& response) {
    return response.status == 404 ? sync::SetList{} : decode_response<sync::SetList>(response);
}

AppServer::Outlines decode_outlines(const sync::ServerResponse& response) {
    return response.status == 404 ? AppServer::Outlines{} : decode_response<sync::OutlineList>(response).objects;
}

} // namespace

sync::SyncSession* AppServer::session() const {
    return servers_.session_of(app_);
}

sync::SyncSession& AppServer::required_session() const {
    if (!exists()) throw Error{ErrorCode::Offline, "the app has no server"};
    return *session();
}

bool AppServer::has_sets() const {
    return exists() && app_.registration().server.takes_changes();
}

bool AppServer::is_worth_trying() const {
    return exists() && session()->client().is_worth_trying();
}

std::optional<std::string> AppServer::current_mark() const {
    if (!exists() || !session()->listener().coherent()) return std::nullopt;
    return session()->listener().sets_mark();
}

std::string AppServer::problem() const {
    return exists() ? session()->status().problem : "";
}

bool AppServer::has_partial(const std::string& id) const {
    return exists() && session()->fetcher().has_partial(id);
}

base::Handle AppServer::list_sets(base::Done<sync::SetList> done) {
    return send_request(required_session(), {.path = "sets", .timeout = list_timeout}, decode_sets,
                        std::move(done));
}

base::Handle AppServer::list_members(const std::string& set, std::uint64_t after, base::Done<sync::SetPage> done) {
    const std::string path = fmt::format("sets/{}?after={}", sync::percent_encode(set, "/?#."), after);
    return send_request(required_session(), {.path = path, .timeout = list_timeout}, decode_response<sync::SetPage>,
                        std::move(done));
}

base::Handle AppServer::get_outlines(const std::vector<std::string>& ids, base::Done<Outlines> done) {
    sync::Report report;
    for (const std::string& id : ids) report.objects.push_back({id});
    return send_request(required_session(), sync::ServerRequest::post("outlines", sync::encode(report)),
                        decode_outlines, std::move(done));
}

base::Handle AppServer::get_predictions(base::Done<Outlines> done) {
    sync::SyncSession& server = required_session();
    return send_request(server, {"predictions?device=" + server.device()}, decode_outlines, std::move(done));
}

} // namespace objectcache::hoard
