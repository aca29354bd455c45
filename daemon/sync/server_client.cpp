#include "sync/server_client.hpp"

#include "base/units.hpp"
#include "http_client/connection_pool.hpp"
#include "sync_protocol/messages.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using namespace std::chrono_literals;
using base::quote;

constexpr std::size_t longest_error_body = 16 * base::kib;
constexpr Duration longest_embargo = 24h;
constexpr Duration slow_failure = 1s;
constexpr Duration shyness = 30s;

bool is_ours(const http::Head& head) {
    return http::find_header(head.headers, protocol_header) == protocol_version;
}

bool is_success(const http::Head& head) {
    return head.status / 100 == 2 && is_ours(head);
}

} // namespace

http::Url address_of(const std::string& server_url) {
    return http::Url::parse(server_url.starts_with("tcp://") ? "http" + server_url.substr(3) : server_url);
}

std::string credential_context(const cache::App& app) {
    return fmt::format("credential of app {}", app.key());
}

ServerRequest ServerRequest::post(std::string path, std::string message) {
    const std::size_t size = message.size();
    return {std::move(path), "POST", {.bytes = std::move(message), .size = size}, {{"Content-Type", message_type}}};
}

Call::Call(ServerClient& channel, ServerRequest question, std::function<void(ServerResponse)> done)
    : channel_{channel}, sink_{std::move(question.sink)}, done_{std::move(done)},
      began_{channel.around_.clock.uptime()}, news_{channel.around_.loop, [this] { proceed(); }} {
    const auto started =
        base::attempt([&] { channel_.start(exchange_, std::move(question), [this] { news_.start({}); }); });
    if (!started.ok()) interrupt(started.error());
    channel_.calls_.insert(this);
}

Call::~Call() {
    channel_.calls_.erase(this);
}

void Call::interrupt(const Error& why) {
    reply_.error = why;
    news_.start({});
}

bool Call::take_input() {
    const http::Head* head = exchange_->head();
    if (head != nullptr) {
        const bool good = is_success(*head);
        const std::string_view input = exchange_->input();
        if (good && sink_) sink_(head->status, input);
        else reply_.body += input;
        exchange_->consume(input.size());
        base::check_count("bytes in the server's answer", reply_.body.size(), largest_response);
        if (!good && (exchange_->end() || reply_.body.size() > longest_error_body)) {
            reply_.error = channel_.judge(*head, reply_.body);
            // A proxy's verdict on the request counts; a portal's page does not.
            if (is_ours(*head) || head->status >= 400) reply_.status = head->status;
            return true;
        }
    }
    // Taking the input may have let more in.
    if (!exchange_->end() || !exchange_->input().empty()) return false;
    (void)exchange_->end()->value();
    reply_.status = head != nullptr ? head->status : 0;
    return true;
}

void Call::proceed() {
    if (!done_) return;
    if (!reply_.error) {
        const auto complete = base::attempt([&] { return take_input(); });
        if (complete.ok() && !complete.value()) return;
        if (!complete.ok()) reply_.error = complete.error();
        // That a stream breaks after a long life says nothing of how long the next try will take.
        const bool answered = exchange_->head() != nullptr;
        channel_.note(answered ? channel_.around_.clock.uptime() : began_, reply_.error ? &*reply_.error : nullptr);
    }
    exchange_.reset();
    const auto done = std::exchange(done_, nullptr);
    done(std::move(reply_));
}

ServerClient::ServerClient(Surroundings& around, cache::App& app)
    : around_{around}, app_{app}, url_{address_of(app.registration().server.url)} {}

http::Route ServerClient::route() const {
    using Network = device::Device::Network;
    if (around_.device.network() == Network::Down) throw Error{ErrorCode::Offline, "the device has no network"};
    if (around_.device.network() == Network::Portal)
        throw Error{ErrorCode::Offline, "the device is behind a captive portal"};
    if (const Duration left = embargo(); left > Duration{})
        throw Error{ErrorCode::Offline, "the server has asked to wait another " + base::format_duration(left)};
    return http::route_for(around_.network, app_.registration().app_id, app_.registration().uid, url_);
}

Duration ServerClient::embargo() const {
    return std::max(embargo_end_ - around_.clock.uptime(), Duration{});
}

bool ServerClient::is_worth_trying() const {
    return around_.clock.uptime() >= shy_until_ && base::attempt([&] { return route(); }).ok();
}

void ServerClient::renew() {
    pool_.reset();
    shy_until_ = {};
    for (Call* call : calls_) call->interrupt({ErrorCode::Offline, "the network has changed"});
}

void ServerClient::note(Duration began, const Error* error) {
    if (error == nullptr) {
        shy_until_ = {};
        if (!std::exchange(reachable_, true) && on_reachable_) on_reachable_();
    } else if (error->code() == ErrorCode::Offline) {
        reachable_ = false;
        if (const Duration now = around_.clock.uptime(); now - began > slow_failure) shy_until_ = now + shyness;
    }
}

void ServerClient::start(std::optional<http::Exchange>& exchange, ServerRequest question, system::Action on_news) {
    http::Route way = route();
    const store::Binding& server = app_.registration().server;
    const auto credential = around_.service.seal().open(server.credential, credential_context(app_));
    if (!credential) throw Error{ErrorCode::Failed, "the stored credential is damaged; set the server again"};

    FetchOptions options{.method = question.method,
                         .headers = std::move(question.headers),
                         .timeout = question.timeout,
                         .ca_certificates = server.ca_certificates};
    options.headers.push_back({"Authorization", "Bearer " + *credential});
    options.headers.push_back({app_header, app_.registration().app_id});
    options.headers.push_back({"Accept-Encoding", "identity"});
    http::Request request{server.url + "/v1/" + question.path, std::move(options)};
    if (question.method != "GET") request.body = std::make_shared<http::RequestBody>(std::move(question.body));
    request.repeatable = true;
    request.lane = std::move(question.lane);
    if (!pool_) pool_ = std::make_shared<http::ConnectionPool>(around_.loop);
    exchange.emplace(around_.loop, pool_, request, request.outgoing_headers(), std::move(way), std::move(on_news));
}

std::optional<Error> ServerClient::judge(const http::Head& head, std::string_view body) {
    const int status = head.status;
    if (const auto wait = http::find_header(head.headers, "Retry-After"); wait && status >= 400) {
        const Time now = http::find_date(head.headers, "Date", around_.clock.wall()).value_or(around_.clock.wall());
        const Duration length =
            http::parse_seconds(*wait).value_or(http::parse_date(*wait, now).value_or(now) - now);
        embargo_end_ = around_.clock.uptime() + std::min(length, longest_embargo);
    }

    const auto problem = base::attempt([&] { return decode<Problem>(body).error; });
    const std::string cause = problem.ok() && !problem.value().empty()
                                  ? base::printable(problem.value().substr(0, 500))
                                  : fmt::format("status {}", status);
    if (status == 401 || (status == 403 && is_ours(head)))
        return Error{ErrorCode::AccessDenied, std::string{protocol::server_denied} + cause};
    if (status == 408 || status == 429 || (status >= 502 && status <= 504))
        return Error{ErrorCode::Offline, fmt::format("{} is not available: {}", quote(url_.origin), cause)};
    if (is_ours(head) || status == 413 || status == 422 || (status >= 500 && status != 511))
        return Error{ErrorCode::Failed, fmt::format("{} answers: {}", quote(url_.origin), cause)};
    return Error{ErrorCode::Offline,
                 fmt::format("what answers at {} with status {} is no update server of protocol {}; check the URL, "
                             "or log in to the network",
                             quote(url_.origin), status, protocol_version)};
}

} // namespace objectcache::sync
