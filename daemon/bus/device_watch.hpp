#pragma once

#include "bus/condition_watch.hpp"
#include "bus/service_watcher.hpp"
#include "device/device.hpp"

namespace objectcache::bus {

/// Keeps a Device up to date from NetworkManager and logind, where the bus has them.
class DeviceWatch {
public:
    DeviceWatch(wire::Connection& connection, device::Device& device);

private:
    /// NetworkManager's numbers; 0 is unknown.
    struct Report {
        std::int64_t state = 0;
        std::int64_t connectivity = 0;
        std::int64_t metered = 0;
        std::vector<std::string> connections{};
    };

    void update(bool present);
    void pass_on();

    device::Device& device_;
    Report report_;
    std::optional<ConditionWatch> conditions_;
    ServiceWatcher network_manager_;
    ServiceWatcher login_;
};

} // namespace objectcache::bus
