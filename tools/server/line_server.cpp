#include "line_server.hpp"

#include "base/outcome.hpp"
#include "bodies.hpp"
#include "objects.hpp"
#include "sync_protocol/lines.hpp"
#include "system/socket.hpp"

#include <algorithm>

namespace objectcache::server {
namespace {

using sync::Line;

constexpr Duration timeout = std::chrono::seconds{10};
constexpr std::size_t most_connections = 128;
constexpr std::size_t list_bytes = 4 * base::mib;

/// Empty if there is no such object, or the protocol cannot carry it. Without data if the device has it.
std::optional<Line> describe(Database& database, const View& view, const std::string& id,
                             std::string_view time_held) {
    const auto sql = database.lease();
    auto stored = find_object(*sql, view, view.name_of(id));
    if (!stored || stored->content.size > sync::largest_line_object) return std::nullopt;
    const std::string time = std::to_string(stored->modified.time_since_epoch().count());
    if (time == time_held) return Line{};
    ObjectContent& content = stored->content;
    return Line{"DAT",
                {id, time, content.type,
                 content.body != 0 ? read_body(*sql, content.body, content.size) : std::move(content.data)}};
}

void answer_list(Database& database, const View& view, system::LineSocket& peer,
                 const std::vector<Line>& requests) {
    for (const Line& request : requests) {
        const std::string& id = request.fields[0];
        const std::string time_held =
            request.fields.size() > 1 && !request.fields[1].empty() ? request.fields[1] : "0";
        const auto line = describe(database, view, id, time_held);
        if (line && !line->fields.empty()) peer.send(line->text());
        else if (!line && time_held != "0") peer.send(Line{"DAT", {id, "0", "", ""}}.text());
    }
    peer.send("DAT\n");
}

void answer_all(Database& database, const View& view, system::LineSocket& peer) {
    std::vector<Line> requests;
    std::size_t bytes = 0;
    while (const auto text = peer.receive(sync::longest_request_line)) {
        Line line = Line::parse(*text);
        if (line.command == "END") return;
        if (line.ends_list("REQ")) {
            answer_list(database, view, peer, std::exchange(requests, {}));
            bytes = 0;
        } else if (line.command == "REQ") {
            base::check_count("bytes in a list of requests", bytes += text->size() + 200, list_bytes);
            requests.push_back(std::move(line));
        } else if (line.command == "IMM" && line.fields.size() == 1) {
            peer.send(describe(database, view, line.fields[0], "").value_or(Line{"DAT"}).text());
        } else {
            throw Error{ErrorCode::InvalidArgument, "expected REQ id, time, type; or IMM id; or END"};
        }
    }
}

} // namespace

LineServer::LineServer(base::Descriptor socket, Database& database, std::vector<std::string> apps)
    : socket_{std::move(socket)}, database_{database}, apps_{std::move(apps)}, acceptor_{[this] { accept_all(); }} {
}

LineServer::~LineServer() {
    const std::lock_guard lock{mutex_};
    stopping_ = true;
    ::shutdown(socket_.get(), SHUT_RDWR);
    for (const int connection : connections_) ::shutdown(connection, SHUT_RDWR);
}

void LineServer::accept_all() {
    for (;;) {
        const auto connection =
            std::make_shared<base::Descriptor>(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
        if (!*connection) std::this_thread::sleep_for(std::chrono::milliseconds{50});
        const std::lock_guard lock{mutex_};
        if (stopping_) return;
        if (!*connection || connections_.size() >= most_connections) continue;
        connections_.insert(connection->get());
        workers_.add([this, connection] {
            base::best_effort(
                "answer a line client", [&] { serve_connection(connection->get()); }, base::Severity::Debug);
            const std::lock_guard relock{mutex_};
            connections_.erase(connection->get());
        });
    }
}

void LineServer::serve_connection(int socket) {
    system::LineSocket peer{socket, timeout};
    const auto outcome = base::attempt([&] {
        const Line greeting = Line::parse(peer.receive(sync::longest_request_line).value_or(""));
        if (greeting.command != "APP" || greeting.fields.size() != 1)
            throw Error{ErrorCode::InvalidArgument, "begin with APP id"};
        const bool offered = std::find(apps_.begin(), apps_.end(), greeting.fields[0]) != apps_.end();
        if (!offered) throw Error{ErrorCode::NotFound, "the app is not offered"};
        const View view = published_view(*database_.lease(), greeting.fields[0]);
        peer.send("APP OK\n");
        answer_all(database_, view, peer);
    });
    if (outcome.ok()) return;
    const ErrorCode code = outcome.error().code();
    const bool clients_fault = code == ErrorCode::InvalidArgument || code == ErrorCode::TooLarge;
    // Offline is also what a client that leaves or falls silent causes.
    const bool routine = clients_fault || code == ErrorCode::NotFound || code == ErrorCode::Offline;
    base::log_failure(routine ? base::Severity::Debug : base::Severity::Warning, "serve a line client",
                      outcome.error());
    peer.send(code == ErrorCode::NotFound
                  ? "APP NOK\n"
                  : Line{"ERR", {clients_fault ? outcome.error().what() : "failed"}}.text());
}

} // namespace objectcache::server
