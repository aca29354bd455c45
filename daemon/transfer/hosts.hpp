#pragma once

#include "cache/app.hpp"
#include "http_client/exchange.hpp"

namespace objectcache::transfer {

/// Connections that stay open between requests. They are never shared between apps.
struct Connections {
    std::shared_ptr<http::ConnectionPool> pool{};
    base::Handle renewal{};
};

/// What one app knows of one origin: how to reach it, and how that went lately.
class Host {
public:
    Host(system::EventLoop& loop, const http::Settings& settings, std::shared_ptr<Connections> connections,
         const cache::App& app, http::Url url);

    /// Both throw AccessDenied if the administrator does not let the app go there.
    [[nodiscard]] http::Route route(const http::Settings& settings) const;
    [[nodiscard]] http::Route route() const { return route(settings_); }
    [[nodiscard]] http::Connection connect();
    [[nodiscard]] const http::Url& url() const { return url_; }

    /// How much longer it has asked to be left alone.
    [[nodiscard]] Duration retry_after() const;
    /// True for a while after a try that took long to fail, so that callers need not each wait for that.
    [[nodiscard]] bool is_circuit_open() const { return loop_.clock().uptime() < circuit_open_until_; }

    void note_response(const http::Head& head);
    void note_success();
    /// `waited` is how long the try went without an answer.
    void note_failure(const Error& error, Duration waited);
    /// Leaves its connections, which may be dead without knowing it, and closes the circuit.
    void reset();

    /// After the first success, and after each that follows a failure to get through.
    base::Signal<> became_reachable;

private:
    system::EventLoop& loop_;
    const http::Settings& settings_;
    std::shared_ptr<Connections> connections_;
    std::string app_id_;
    std::uint32_t uid_;
    http::Url url_;
    bool reachable_ = false;
    Duration paused_until_{};
    Duration circuit_open_until_{};
};

/// The hosts that apps are using, and the administrator's settings for reaching them.
class Hosts {
public:
    Hosts(system::EventLoop& loop, http::Settings settings);

    /// An app's web hosts share its connections, which are closed a while after the last use.
    [[nodiscard]] std::shared_ptr<Host> web(const cache::App& app, const http::Url& url);
    /// One with connections of its own, which last as long as it does.
    [[nodiscard]] std::shared_ptr<Host> dedicated(const cache::App& app, const http::Url& url);
    /// Call it after letting go of a host.
    void release_unused();

    [[nodiscard]] const http::Settings& settings() const { return settings_; }
    void set_settings(http::Settings settings);
    /// Later requests get new connections.
    void renew_connections() const { renewing_.emit(); }

    /// Idle connections were closed, so there is memory to give back.
    base::Signal<> closed_idle;

private:
    [[nodiscard]] std::shared_ptr<Connections> make_connections();

    system::EventLoop& loop_;
    http::Settings settings_;
    base::Signal<> renewing_;
    std::map<store::AppKey, std::shared_ptr<Connections>> connections_;
    std::map<std::pair<store::AppKey, std::string>, std::weak_ptr<Host>> web_;
    system::Timer closer_;
};

} // namespace objectcache::transfer
