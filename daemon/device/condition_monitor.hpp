#pragma once

#include "device/device.hpp"
#include "device/service_watcher.hpp"

#include <list>
#include <map>

namespace objectcache::device {

/// Keeps a Device's conditions up to date from NetworkManager, UPower and the power profiles, where the bus
/// has them. Only a daemon that hoards has one.
class ConditionMonitor {
public:
    ConditionMonitor(wire::Connection& connection, Device& device);

    /// NetworkManager's part, which the DeviceMonitor receives along with the network's state.
    void set_network(bool metered, const std::vector<std::string>& connection_paths);

private:
    struct ActiveConnection {
        base::Handle name_call{};
        std::optional<std::string> name{};
    };

    /// `flag` is what `test` makes of a property, and false while the service is not there.
    void follow(ServiceWatcher::Spec where, const char* property, std::optional<bool>& flag,
                bool (*test)(wire::Entry&));
    void update();

    wire::Connection& connection_;
    Device& device_;
    // Each is empty until its service has answered.
    std::optional<bool> metered_;
    std::optional<bool> on_battery_;
    std::optional<bool> warning_;
    std::optional<bool> saving_;
    std::optional<bool> saving_by_old_name_;
    std::map<std::string, ActiveConnection> connections_; ///< By object path.
    std::list<ServiceWatcher> watchers_;
};

} // namespace objectcache::device
