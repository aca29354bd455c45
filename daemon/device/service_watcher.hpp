#pragma once

#include "wire/connection.hpp"

namespace objectcache::device {

/// Follows another service on the bus, without ever starting it. Anyone can send a signal, so only
/// those from the name's owner count.
class ServiceWatcher {
public:
    struct Subscription {
        const char* service;
        const char* path;
        const char* interface;
        /// Gets the properties that have changed, and all of them when the service appears. May be empty.
        std::function<void(wire::Entry&)> on_property{};
        /// Follows each batch of those; `present` is false if the service is not there.
        std::function<void(bool present)> on_update{};
        const char* signal = nullptr;
        std::function<void(wire::Reader)> on_signal{};
    };

    ServiceWatcher(wire::Connection& connection, Subscription subscription);

private:
    void set_owner(std::string_view owner);
    void read_properties(wire::Reader& in);
    void match(const std::string& rule, std::function<void(wire::Reader)> handle);

    wire::Connection& connection_;
    Subscription subscription_;
    std::string owner_;
    std::vector<wire::Connection::Hold> matches_;
    wire::Connection::Hold owner_call_;
    wire::Connection::Hold properties_call_;
};

} // namespace objectcache::device
