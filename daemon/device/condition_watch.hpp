#pragma once

#include "device/device.hpp"
#include "device/service_watcher.hpp"

#include <list>
#include <map>

namespace objectcache::device {

/// Keeps a Device's conditions up to date from NetworkManager, UPower and the power profiles, where the bus
/// has them. Only a daemon that hoards has one.
class ConditionWatch {
public:
    ConditionWatch(wire::Connection& connection, Device& device);

    /// NetworkManager's part, which the DeviceWatch hears along with the network's state.
    void take_network(bool metered, const std::vector<std::string>& connection_paths);

private:
    struct Connection {
        wire::Connection::Hold question{};
        std::optional<std::string> name{};
    };

    /// `flag` is what `test` makes of a property, and false while the service is not there.
    void watch(ServiceWatcher::Interest where, const char* property, std::optional<bool>& flag,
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
    std::map<std::string, Connection> connections_; ///< By object path.
    std::list<ServiceWatcher> neighbours_;
};

} // namespace objectcache::device
