#include "device/device_monitor.hpp"

namespace objectcache::device {
namespace {

constexpr const char* network_manager = "org.freedesktop.NetworkManager";
constexpr std::int64_t connected_locally = 50;
constexpr std::int64_t behind_portal = 2;
constexpr std::int64_t metered = 1;
constexpr std::int64_t guessed_metered = 3;

} // namespace

DeviceMonitor::DeviceMonitor(wire::Connection& connection, Device& device)
    : device_{device}, network_manager_{connection,
                                        {.service = network_manager,
                                         .path = "/org/freedesktop/NetworkManager",
                                         .interface = network_manager,
                                         .on_property =
                                             [this](wire::Entry& entry) {
                                                 if (entry.is("State")) network_.state = entry.integer();
                                                 else if (entry.is("Connectivity"))
                                                     network_.connectivity = entry.integer();
                                                 else if (entry.is("Metered")) network_.metered = entry.integer();
                                                 else if (entry.is("ActiveConnections") && entry.has_type("ao"))
                                                     network_.connections = entry.paths();
                                             },
                                         .on_update = [this](bool present) { update(present); }}},
      login_{connection,
             {.service = "org.freedesktop.login1",
              .path = "/org/freedesktop/login1",
              .interface = "org.freedesktop.login1.Manager",
              .signal = "PrepareForSleep",
              .on_signal = [this](wire::Reader in) {
                  if (!in.boolean()) device_.wake();
              }}} {
    device_.await_first_report();
    device_.set_conditions_source([this, &connection] {
        conditions_.emplace(connection, device_);
        if (device_.known()) update_conditions();
    });
}

void DeviceMonitor::update_conditions() {
    if (conditions_)
        conditions_->set_network(network_.metered == metered || network_.metered == guessed_metered,
                                 network_.connections);
}

// A network without a route to the internet counts as up, since it may reach the server that matters.
void DeviceMonitor::update(bool present) {
    using Network = Device::Network;
    if (!present) network_ = {};
    update_conditions();
    if (network_.connectivity == behind_portal) device_.set(Network::Portal);
    else device_.set(network_.state != 0 && network_.state < connected_locally ? Network::Down : Network::Up);
}

} // namespace objectcache::device
