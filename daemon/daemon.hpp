#pragma once

#include "bus/authorizer.hpp"
#include "bus/gateway.hpp"
#include "device/device_monitor.hpp"
#include "hoard/hoards.hpp"
#include "http/fetcher.hpp"
#include "launch.hpp"
#include "sync/server_bindings.hpp"
#include "system/supervisor.hpp"

namespace objectcache {

/// One run on one bus connection: it puts the cache on the bus, and starts, reloads and stops in good order.
class Daemon {
public:
    enum class End { Stopped, BusLost, StoreLost };

    Daemon(const Launch& launch, config::Config& config, wire::Connection& connection);

    End run(bool has_name);

private:
    [[nodiscard]] bool busy() const {
        return gateway_.busy() || service_.busy() || fetcher_.busy() || hoards_.busy();
    }
    [[nodiscard]] bool must_stay() const {
        return gateway_.has_clients() || servers_.listening() || hoards_.has_plans();
    }
    void reload();
    void watch_idleness();
    void stop();
    void finish_stopping();

    const Launch& launch_;
    config::Config& config_;
    system::Supervisor supervisor_;
    const system::Clock& clock_ = system::system_clock;
    wire::Connection& connection_;
    system::EventLoop loop_;
    system::SignalHandler on_terminate_;
    system::SignalHandler on_interrupt_;
    system::SignalHandler on_hangup_;
    cache::Service service_;
    cache::Liveness liveness_; ///< After the service, so that it ends before the store is unlocked.
    device::Device device_;
    device::DeviceMonitor device_monitor_{connection_, device_};
    http::Fetcher fetcher_{loop_, clock_, service_, device_, config_.network};
    sync::ServerBindings servers_{
        {loop_, clock_, service_, device_, fetcher_.downloads().traffic(), config_.network}};
    hoard::Hoards hoards_{loop_, service_, device_, fetcher_, servers_};
    bus::Gateway gateway_;
    bus::Authorizer authorizer_;
    system::Timer idle_timer_;
    system::Timer stop_timer_;
    std::optional<Duration> stop_deadline_;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache
