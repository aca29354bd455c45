#pragma once

#include "device/condition_watch.hpp"
#include "device/device.hpp"
#include "device/service_watcher.hpp"

namespace objectcache::device {

/// Keeps a Device up to date from NetworkManager and logind, where the bus has them.
class DeviceWatch {
public:
    DeviceWatch(wire::Connection& connection, Device& device);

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

    Device& device_;
    Report report_;
    std::optional<ConditionWatch> conditions_;
    ServiceWatcher network_manager_;
    ServiceWatcher login_;
};

} // namespace objectcache::device
