#include "sync_client/server_call.hpp"

#include "http_client/failures.hpp"
#include "sync_protocol/messages.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::sync {
namespace {

constexpr std::size_t longest_error_body = 16 * base::kib;

bool is_success(const http::Head& head) {
    return head.status / 100 == 2 && is_from_server(head);
}

bool is_unavailable(int status) {
    return status == 408 || status == session_required || status == 429 || (status >= 502 && status <= 504);
}

/// A proxy's verdict on the request counts; a portal's page does not.
bool is_verdict(const http::Head& head) {
    const int status = head.status;
    return is_from_server(head) || is_unavailable(status) || status == 401 || status == 413 || status == 422 ||
           (status >= 500 && status != 511);
}

} // namespace

ServerRequest ServerRequest::post(std::string path, std::string message) {
    const std::size_t size = message.size();
    return {std::move(path), "POST", {.bytes = std::move(message), .size = size}, {{"Content-Type", message_type}}};
}

http::Request ServerRequest::for_server(const ServerAccess& server) && {
    headers.push_back({"Authorization", "Bearer " + server.credential});
    if (!server.app_id.empty()) headers.push_back({app_header, server.app_id});
    if (const auto& session = server.session)
        headers.push_back(
            {session_header, fmt::format("{} {} {}", session->device, session->run, session->position)});
    headers.push_back({"Accept-Encoding", content_coding});
    if (auto packed = server.compresses && method == "POST" ? compress_if_smaller(body.bytes) : std::nullopt) {
        body.size = packed->size();
        body.bytes = std::move(*packed);
        headers.push_back({"Content-Encoding", content_coding});
    }
    http::Request request{server.url + "/v1/" + path,
                          {.method = method,
                           .headers = std::move(headers),
                           .timeout = timeout,
                           .ca_certificates = server.ca_certificates}};
    if (method != "GET") request.body = std::make_shared<http::RequestBody>(std::move(body));
    request.repeatable = true;
    return request;
}

bool ServerResponse::blames_request() const {
    if (!error || status == 0) return false;
    return error->code() == ErrorCode::Failed || (status >= 500 && is_verdict(*head) && !is_unavailable(status));
}

bool is_from_server(const http::Head& head) {
    return http::find_header(head.headers, protocol_header) == protocol_version;
}

bool accepts_compression(const http::Head& head) {
    const auto codings = http::tokens_in(head.headers, "Accept-Encoding");
    return is_from_server(head) && std::find(codings.begin(), codings.end(), content_coding) != codings.end();
}

bool is_compressed(const http::Head& head) {
    const std::string coding = base::lower_case(http::find_header(head.headers, "Content-Encoding").value_or(""));
    if (coding.empty() || coding == "identity") return false;
    if (coding == content_coding) return true;
    throw Error{ErrorCode::Failed, "the server answers in the unknown coding " + base::quote(coding)};
}

std::string problem_in(std::string_view body) {
    const auto problem = base::attempt([&] { return decode<Problem>(body).error; });
    return problem.ok() ? base::printable(problem.value().substr(0, 500)) : "";
}

std::optional<Error> error_of_response(const http::Url& url, const http::Head& head, std::string_view body) {
    if (is_success(head)) return std::nullopt;
    const std::string origin = base::quote(url.origin);
    if (!is_verdict(head))
        return Error{
            ErrorCode::Offline,
            fmt::format("what answers at {} with status {} is no update server of protocol {}; check the URL, "
                        "or log in to the network",
                        origin, head.status, protocol_version)};

    std::string cause = problem_in(body);
    if (cause.empty()) cause = fmt::format("status {}", head.status);
    const ErrorCode code =
        is_unavailable(head.status) ? ErrorCode::Offline : http::error_code_of_status(head.status);
    if (code == ErrorCode::AccessDenied) return Error{code, std::string{protocol::server_denied} + cause};
    if (is_unavailable(head.status)) return Error{code, fmt::format("{} is not available: {}", origin, cause)};
    // That an object is absent is said inside a message. A route that is not found is no miss.
    return Error{code == ErrorCode::NotFound ? ErrorCode::Failed : code,
                 fmt::format("{} answers: {}", origin, cause)};
}

ServerCall::ServerCall(system::EventLoop& loop, ResponseCallback done, Sink sink)
    : loop_{loop}, done_{std::move(done)}, sink_{std::move(sink)}, wakeup_{loop, [this] { proceed(); }} {}

void ServerCall::send(http::Connection connection, const http::Request& request) {
    url_ = request.url;
    exchange_.emplace(loop_, std::move(connection), request, request.outgoing_headers(),
                      http::ExchangeCallbacks{[this] { wakeup_.start({}); }});
}

void ServerCall::fail(const Error& why) {
    response_.error = why;
    wakeup_.start({});
}

void ServerCall::take_body(std::string_view bytes, bool good) {
    const auto take = [&](std::string_view plain) {
        if (good && sink_) sink_(plain);
        else response_.body += plain;
        base::check_count("bytes in the server's answer", response_.body.size(), largest_response);
    };
    if (!decompressor_) return take(bytes);
    // A stream has no limit as a whole, so what arrives at once has one.
    std::size_t size = 0;
    while (const auto piece = decompressor_->decode(bytes)) {
        base::check_count("bytes in the server's answer", size += piece->size(), largest_response);
        take(*piece);
    }
}

bool ServerCall::take_input() {
    const http::Head* head = exchange_->head();
    if (head != nullptr) {
        const bool good = is_success(*head);
        if (!response_.head) {
            response_.head = *head;
            if (good && is_compressed(*head)) decompressor_.emplace();
        }
        const std::string_view input = exchange_->input();
        take_body(input, good);
        exchange_->consume(input.size());
        if (!good && (exchange_->end() || response_.body.size() > longest_error_body)) {
            response_.error = error_of_response(url_, *head, response_.body);
            if (is_from_server(*head) || head->status >= 400) response_.status = head->status;
            return true;
        }
    }
    // Taking the input may have let more in.
    if (!exchange_->end() || !exchange_->input().empty()) return false;
    (void)exchange_->end()->value();
    if (decompressor_ && !decompressor_->is_whole())
        throw Error{ErrorCode::Offline, "the server's answer was cut short"};
    response_.status = head != nullptr ? head->status : 0;
    return true;
}

void ServerCall::proceed() {
    if (!done_) return;
    if (!response_.error) {
        const auto complete = base::attempt([&] { return take_input(); });
        if (complete.ok() && !complete.value()) return;
        if (!complete.ok()) response_.error = complete.error();
    }
    exchange_.reset();
    std::exchange(done_, nullptr)(std::move(response_));
}

} // namespace objectcache::sync
