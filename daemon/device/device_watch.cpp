#include "device/device_watch.hpp"

namespace objectcache::device {
namespace {

constexpr const char* network_manager = "org.freedesktop.NetworkManager";
constexpr std::int64_t connected_locally = 50;
constexpr std::int64_t behind_portal = 2;
constexpr std::int64_t metered = 1;
constexpr std::int64_t guessed_metered = 3;

} // namespace

DeviceWatch::DeviceWatch(wire::Connection& connection, Device& device)
    : device_{device}, network_manager_{connection,
                                        {.service = network_manager,
                                         .path = "/org/freedesktop/NetworkManager",
                                         .interface = network_manager,
                                         .on_property =
                                             [this](wire::Entry& entry) {
                                                 if (entry.is("State")) report_.state = entry.integer();
                                                 else if (entry.is("Connectivity"))
                                                     report_.connectivity = entry.integer();
                                                 else if (entry.is("Metered")) report_.metered = entry.integer();
                                                 else if (entry.is("ActiveConnections") && entry.has_type("ao"))
                                                     report_.connections = entry.paths();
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
    device_.expect_news();
    device_.offer_conditions([this, &connection] {
        conditions_.emplace(connection, device_);
        if (device_.known()) pass_on();
    });
}

void DeviceWatch::pass_on() {
    if (conditions_)
        conditions_->take_network(report_.metered == metered || report_.metered == guessed_metered,
                                  report_.connections);
}

// A network without a route to the internet counts as up, since it may reach the server that matters.
void DeviceWatch::update(bool present) {
    using Network = Device::Network;
    if (!present) report_ = {};
    pass_on();
    if (report_.connectivity == behind_portal) device_.set(Network::Portal);
    else device_.set(report_.state != 0 && report_.state < connected_locally ? Network::Down : Network::Up);
}

} // namespace objectcache::device
