#include "device/condition_monitor.hpp"

#include "base/log.hpp"
#include "wire/names.hpp"

#include <algorithm>

namespace objectcache::device {
namespace {

constexpr const char* upower = "org.freedesktop.UPower";
constexpr const char* profiles = "org.freedesktop.UPower.PowerProfiles";
constexpr const char* old_profiles = "net.hadess.PowerProfiles";
constexpr std::int64_t low_warning = 3;

} // namespace

ConditionMonitor::ConditionMonitor(wire::Connection& connection, Device& device)
    : connection_{connection}, device_{device} {
    const auto saves = [](wire::Entry& entry) { return entry.text() == "power-saver"; };
    follow({upower, "/org/freedesktop/UPower", upower}, "OnBattery", on_battery_,
           [](wire::Entry& entry) { return entry.boolean(); });
    follow({upower, "/org/freedesktop/UPower/devices/DisplayDevice", "org.freedesktop.UPower.Device"},
           "WarningLevel", warning_, [](wire::Entry& entry) { return entry.integer() >= low_warning; });
    follow({profiles, "/org/freedesktop/UPower/PowerProfiles", profiles}, "ActiveProfile", saving_, saves);
    follow({old_profiles, "/net/hadess/PowerProfiles", old_profiles}, "ActiveProfile", saving_by_old_name_, saves);
}

void ConditionMonitor::follow(ServiceWatcher::Spec where, const char* property, std::optional<bool>& flag,
                              bool (*test)(wire::Entry&)) {
    where.on_property = [property, &flag, test](wire::Entry& entry) {
        if (entry.is(property)) flag = test(entry);
    };
    where.on_update = [this, &flag](bool present) {
        flag = present && flag.value_or(false);
        update();
    };
    watchers_.emplace_back(connection_, std::move(where));
}

void ConditionMonitor::set_network(bool metered, const std::vector<std::string>& connection_paths) {
    metered_ = metered;
    std::erase_if(connections_, [&](const auto& entry) {
        return std::find(connection_paths.begin(), connection_paths.end(), entry.first) == connection_paths.end();
    });
    for (const std::string& path : connection_paths) {
        const auto [place, is_new] = connections_.try_emplace(path);
        if (!is_new) continue;
        const auto on_reply = [this, &active = place->second](const Result<wire::Message>& reply) {
            active.name.emplace();
            const auto read_name = [&] {
                reply.value().body().dictionary([&](wire::Entry& entry) {
                    if (entry.is("Id")) active.name = entry.text();
                });
            };
            // A connection often ends before it has been asked.
            base::best_effort("read the name of a network connection", read_name, base::Severity::Debug);
            base::best_effort("apply the device's conditions", [&] { update(); });
        };
        place->second.name_call = connection_.call(
            {wire::properties_interface, "GetAll", "org.freedesktop.NetworkManager", place->first.c_str()},
            [](wire::Writer& out) { out << "org.freedesktop.NetworkManager.Connection.Active"; },
            std::chrono::seconds{3}, on_reply);
    }
    update();
}

void ConditionMonitor::update() {
    if (!metered_ || !on_battery_ || !warning_ || !saving_ || !saving_by_old_name_) return;
    Device::Conditions conditions{*metered_, *on_battery_ && *warning_, *saving_ || *saving_by_old_name_};
    for (const auto& [path, active] : connections_) {
        if (active.name) continue;
        // Until all names are known, the old ones stand; but a metered network counts at once.
        if (!device_.conditions()) return;
        conditions.connections = device_.conditions()->connections;
        return device_.set(conditions);
    }
    for (const auto& [path, active] : connections_) conditions.connections.push_back(*active.name);
    device_.set(conditions);
}

} // namespace objectcache::device
