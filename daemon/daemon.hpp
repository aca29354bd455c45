#pragma once

#include "bus/authorizer.hpp"
#include "bus/gateway.hpp"
#include "cache/liveness.hpp"
#include "device/device_monitor.hpp"
#include "hoard/accounts.hpp"
#include "hoard/hoards.hpp"
#include "http/fetcher.hpp"
#include "launch.hpp"
#include "sync/outbox_actions.hpp"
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
        return gateway_.busy() || service_.busy() || !transfers_.is_idle() || hoards_.busy();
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
    transfer::PartialDownloads partials_{loop_,
                                         service_.directory().path_of("partial"),
                                         service_.budget(),
                                         {service_.store(), service_.budget(), service_.writes()}};
    transfer::Engine transfers_{loop_, device_, service_.store(), partials_, config_.network};
    http::Fetcher fetcher_{loop_, device_, service_, transfers_};
    sync::ServerBindings servers_{loop_, device_, service_, transfers_, partials_};
    sync::OutboxActions outbox_actions_{loop_, service_.store(), service_.changes(), service_.fills(),
                                        service_.budget()};
    hoard::Hoards hoards_{loop_, service_, device_, fetcher_, transfers_.throttle(), servers_};
    hoard::Accounts accounts_{hoards_, fetcher_, service_.store(), service_.removals(), service_.log()};
    bus::Gateway gateway_;
    bus::Authorizer authorizer_;
    system::Timer idle_timer_;
    system::Timer stop_timer_;
    std::optional<Duration> stop_deadline_;
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache
