#pragma once

#include "hoard/hoard.hpp"
#include "http/fetcher.hpp"

namespace objectcache::hoard {

/// Keeps a Hoard for each app that needs one, and tells it what happens in the rest of the daemon.
class Hoards {
public:
    Hoards(system::EventLoop& loop, cache::Service& service, device::Device& device, http::Fetcher& fetcher,
           transfer::TransferThrottle& throttle, sync::ServerBindings& servers);
    Hoards(const Hoards&) = delete;
    Hoards& operator=(const Hoards&) = delete;
    ~Hoards();

    /// Makes it, if the app has none yet.
    [[nodiscard]] Hoard& of(cache::App& app);

    /// Whether a client may be waiting for a change to be done.
    [[nodiscard]] bool busy() const;
    /// Whether the daemon must stay, to fetch or to follow the device.
    [[nodiscard]] bool has_plans() const;
    /// Recomputes all levels and what to fetch, after something that all hoards depend on has changed.
    void apply_conditions();
    /// Stops fetching, so that the daemon need not wait for that.
    void wind_down();
    /// Saves what was learnt, and keeps what can be resumed.
    void stop();

private:
    /// Runs `work` if the app has a hoard, and logs what it throws.
    void with(store::AppKey app, const std::function<void(Hoard&)>& work);

    void listen_to_cache();
    void listen_to_servers();

    system::EventLoop& loop_;
    cache::Service& service_;
    device::Device& device_;
    http::Fetcher& fetcher_;
    transfer::TransferThrottle& throttle_;
    sync::ServerBindings& servers_;
    std::map<store::AppKey, std::unique_ptr<Hoard>> hoards_;
    std::optional<system::ClockAlarm> clock_alarm_;
    bool winding_down_ = false;
    bool stopped_ = false;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::hoard
