#include "transfer/hosts.hpp"

#include "http_client/connection_pool.hpp"
#include "http_client/failures.hpp"

namespace objectcache::transfer {
namespace {

constexpr Duration slow_failure = std::chrono::seconds{1};
constexpr Duration open_circuit_time = std::chrono::seconds{30};
constexpr Duration keep_alive = std::chrono::seconds{30};

} // namespace

Host::Host(system::EventLoop& loop, const http::Settings& settings, std::shared_ptr<Connections> connections,
           const cache::App& app, http::Url url)
    : loop_{loop}, settings_{settings}, connections_{std::move(connections)}, app_id_{app.registration().app_id},
      uid_{app.registration().uid}, url_{std::move(url)} {}

http::Route Host::route(const http::Settings& settings) const {
    return http::route_for(settings, app_id_, uid_, url_);
}

http::Connection Host::connect() {
    http::Route way = route();
    if (!connections_->pool) connections_->pool = std::make_shared<http::ConnectionPool>(loop_);
    return {connections_->pool, std::move(way)};
}

Duration Host::retry_after() const {
    return std::max(paused_until_ - loop_.clock().uptime(), Duration{});
}

void Host::note_response(const http::Head& head) {
    if (const auto pause = http::retry_after(head, loop_.clock().wall()))
        paused_until_ = loop_.clock().uptime() + *pause;
}

void Host::note_success() {
    circuit_open_until_ = {};
    if (!std::exchange(reachable_, true)) became_reachable.emit();
}

void Host::note_failure(const Error& error, Duration waited) {
    if (error.code() != ErrorCode::Offline) return;
    reachable_ = false;
    if (waited > slow_failure) circuit_open_until_ = loop_.clock().uptime() + open_circuit_time;
}

void Host::reset() {
    connections_->pool.reset();
    circuit_open_until_ = {};
}

Hosts::Hosts(system::EventLoop& loop, http::Settings settings)
    : loop_{loop}, settings_{std::move(settings)}, closer_{loop, [this] {
                                                               std::erase_if(connections_, [](const auto& each) {
                                                                   return each.second.use_count() == 1;
                                                               });
                                                               closed_idle.emit();
                                                           }} {}

std::shared_ptr<Connections> Hosts::make_connections() {
    auto made = std::make_shared<Connections>();
    made->renewal = renewing_.connect([&pool = made->pool] { pool.reset(); });
    return made;
}

std::shared_ptr<Host> Hosts::web(const cache::App& app, const http::Url& url) {
    std::weak_ptr<Host>& known = web_[{app.key(), url.origin}];
    if (auto host = known.lock()) return host;
    std::shared_ptr<Connections>& connections = connections_[app.key()];
    if (!connections) connections = make_connections();
    auto host = std::make_shared<Host>(loop_, settings_, connections, app, url);
    known = host;
    return host;
}

std::shared_ptr<Host> Hosts::dedicated(const cache::App& app, const http::Url& url) {
    return std::make_shared<Host>(loop_, settings_, make_connections(), app, url);
}

void Hosts::release_unused() {
    std::erase_if(web_, [](const auto& host) { return host.second.expired(); });
    if (!connections_.empty()) closer_.start(keep_alive);
}

void Hosts::set_settings(http::Settings settings) {
    settings_ = std::move(settings);
    renew_connections();
}

} // namespace objectcache::transfer
