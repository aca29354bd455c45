#pragma once

#include "device/condition_monitor.hpp"
#include "device/device.hpp"
#include "device/service_watcher.hpp"

namespace objectcache::device {

/// Keeps a Device up to date from NetworkManager and logind, where the bus has them.
class DeviceMonitor {
public:
    DeviceMonitor(wire::Connection& connection, Device& device);

private:
    /// NetworkManager's numbers; 0 is unknown.
    struct NetworkState {
        std::int64_t state = 0;
        std::int64_t connectivity = 0;
        std::int64_t metered = 0;
        std::vector<std::string> connections{};
    };

    void update(bool present);
    void update_conditions();

    Device& device_;
    NetworkState network_;
    std::optional<ConditionMonitor> conditions_;
    ServiceWatcher network_manager_;
    ServiceWatcher login_;
};

} // namespace objectcache::device
