#include "sync/line_client.hpp"

#include "base/outcome.hpp"
#include "http_client/fields.hpp"
#include "sync_protocol/lines.hpp"
#include "system/socket.hpp"

#include <algorithm>

namespace objectcache::sync {
namespace {

constexpr Duration timeout = std::chrono::seconds{10};

Line receive(system::LineSocket& socket) {
    const auto text = socket.receive(longest_data_line);
    if (!text) throw Error{ErrorCode::Offline, "the server hung up in the middle of its answer"};
    Line line = Line::parse(*text);
    if (line.command == "ERR" && !line.fields.empty())
        throw Error{ErrorCode::Failed,
                    "the server answers: " + base::printable(line.fields.front().substr(0, 500))};
    return line;
}

RemoteObject copy_in(Line line) {
    const auto time =
        line.command == "DAT" && line.fields.size() == 4 ? http::parse_digits(line.fields[1]) : std::nullopt;
    if (!time || *time > INT64_MAX)
        throw Error{ErrorCode::Failed, "the server's line does not read DAT id, time, type, data"};
    if (*time == 0) return {.status = 404};
    const std::size_t size = line.fields[3].size();
    return {
        .status = 200, .version = *time, .type = line.fields[2], .size = size, .data = std::move(line.fields[3])};
}

std::vector<RemoteObject> read_list(system::LineSocket& socket, const std::vector<ObjectVersion>& held) {
    std::string request;
    for (const ObjectVersion& object : held)
        request += Line{"REQ", {object.id, std::to_string(object.version), ""}}.text();
    socket.send(request + "REQ\n");

    std::vector<RemoteObject> copies(held.size());
    std::size_t bytes = 0;
    // A server may offer more than it was asked for; that is passed over, within reason.
    for (std::size_t lines = 0; lines < 100 * most_items; ++lines) {
        Line line = receive(socket);
        if (line.ends_list("DAT")) {
            for (std::size_t i = 0; i < held.size(); ++i)
                if (copies[i].status == 0) copies[i] = {held[i].version != 0 ? 304 : 404, held[i].version};
            return copies;
        }
        const auto asked = std::find_if(held.begin(), held.end(), [&](const ObjectVersion& object) {
            return !line.fields.empty() && object.id == line.fields.front();
        });
        RemoteObject copy = copy_in(std::move(line));
        if (asked == held.end()) continue;
        bytes += copy.data.size();
        copies[static_cast<std::size_t>(asked - held.begin())] = std::move(copy);
        if (bytes > largest_line_object) return copies;
    }
    throw Error{ErrorCode::Failed, "the server's list of objects does not end"};
}

} // namespace

std::vector<RemoteObject> read_by_lines(const std::string& server_url, const http::Route& route,
                                        const std::string& app_id, const std::vector<ObjectVersion>& held) {
    if (!route.proxy.empty())
        throw Error{ErrorCode::Failed,
                    "the line protocol cannot go through the proxy; list its host under NoProxy"};
    const auto endpoint = system::Endpoint::parse(std::string_view{server_url}.substr(server_url.find("//") + 2));
    const base::Descriptor connection = system::connect_to(endpoint, timeout, [&](const sockaddr& address) {
        if (route.access != http::Access::All && http::scope_of(address) != http::Scope::Public)
            throw http::private_address_denied({.origin = server_url});
    });
    system::LineSocket socket{connection.get(), timeout};

    socket.send(Line{"APP", {app_id}}.text());
    const Line greeting = receive(socket);
    // The paper has both APP OK and a bare APP.
    if (greeting.command != "APP" || (!greeting.fields.empty() && greeting.fields.front() != "OK"))
        throw Error{ErrorCode::AccessDenied,
                    std::string{protocol::server_denied} + "it does not serve the app " + app_id};

    std::vector<RemoteObject> copies;
    if (held.size() == 1 && held.front().version == 0) {
        socket.send(Line{"IMM", {held.front().id}}.text());
        Line line = receive(socket);
        if (!line.fields.empty() && line.fields.front() != held.front().id)
            throw Error{ErrorCode::Failed, "the server sent another object than it was asked for"};
        copies.push_back(line.ends_list("DAT") ? RemoteObject{.status = 404} : copy_in(std::move(line)));
    } else {
        copies = read_list(socket, held);
    }
    base::best_effort(
        "say goodbye to the server", [&] { socket.send("END\n"); }, base::Severity::Debug);
    return copies;
}

} // namespace objectcache::sync
