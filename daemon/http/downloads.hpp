#pragma once

#include "device/device.hpp"
#include "http/http_source.hpp"

namespace objectcache::http {

/// All downloads that wait or run. Each app has a limit on how many run at once, and its own connections.
class Downloads {
public:
    Downloads(system::EventLoop& loop, const system::Clock& clock, cache::Service& service, device::Device& device,
              Settings settings);

    /// One that is under way and will serve this request too, if there is one.
    [[nodiscard]] std::shared_ptr<Download> join(const cache::App& app, const Request& request, bool exactly);
    /// Throws AccessDenied if the app may not go there.
    [[nodiscard]] std::shared_ptr<Download> add(Order order);
    [[nodiscard]] std::size_t count(const cache::App& app) const;
    [[nodiscard]] bool idle() const;

    void reconfigure(Settings settings);
    /// Of one app, or with null of all.
    void end_all(const cache::App* app, const Error& why);

    // For Download.

    [[nodiscard]] std::pair<std::shared_ptr<ConnectionPool>, Route> dial(const cache::App& app, const Url& url);
    void outdate_earlier(const Download& stored);
    void retire(const Download& download);

    [[nodiscard]] system::EventLoop& loop() const { return loop_; }
    [[nodiscard]] const system::Clock& clock() const { return clock_; }
    [[nodiscard]] cache::Service& service() const { return service_; }
    [[nodiscard]] const device::Device& device() const { return device_; }
    [[nodiscard]] Responses& responses() { return responses_; }
    [[nodiscard]] Traffic& traffic() { return traffic_; }

private:
    struct Line {
        std::list<std::shared_ptr<Download>> downloads; ///< Oldest first.
        std::shared_ptr<ConnectionPool> pool;
    };

    [[nodiscard]] Route route_of(const cache::App& app, const Url& url) const;
    [[nodiscard]] std::vector<std::shared_ptr<Download>> all() const;
    void start_waiting();
    void close_idle();
    void renew_connections();

    system::EventLoop& loop_;
    const system::Clock& clock_;
    cache::Service& service_;
    device::Device& device_;
    Settings settings_;
    Responses responses_;
    Traffic traffic_{loop_};
    std::map<store::AppKey, Line> lines_;
    system::Timer starter_;
    system::Timer closer_;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::http
