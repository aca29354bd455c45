#include "bus/device_watch.hpp"

namespace objectcache::bus {
namespace {

constexpr const char* network_manager = "org.freedesktop.NetworkManager";
constexpr std::int64_t connected_locally = 50;
constexpr std::int64_t behind_portal = 2;

} // namespace

DeviceWatch::DeviceWatch(wire::Connection& connection, system::Device& device)
    : device_{device}, network_manager_{connection,
                                        {.service = network_manager,
                                         .path = "/org/freedesktop/NetworkManager",
                                         .interface = network_manager,
                                         .on_property =
                                             [this](wire::Entry& entry) {
                                                 if (entry.is("State")) report_.state = entry.integer();
                                                 else if (entry.is("Connectivity"))
                                                     report_.connectivity = entry.integer();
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
}

// A network without a route to the internet counts as up, since it may reach the server that matters.
void DeviceWatch::update(bool present) {
    using Network = system::Device::Network;
    if (!present) report_ = {};
    if (report_.connectivity == behind_portal) device_.set(Network::Portal);
    else device_.set(report_.state != 0 && report_.state < connected_locally ? Network::Down : Network::Up);
}

} // namespace objectcache::bus
