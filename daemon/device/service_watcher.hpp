#pragma once

#include "wire/connection.hpp"

namespace objectcache::device {

/// Follows another service on the bus, without ever starting it. Anyone can send a signal, so only
/// those from the name's owner count.
class ServiceWatcher {
public:
    struct Spec {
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

    ServiceWatcher(wire::Connection& connection, Spec spec);

private:
    void set_owner(std::string_view owner);
    void read_properties(wire::Reader& in);
    void match(const std::string& rule, std::function<void(wire::Reader)> handle);

    wire::Connection& connection_;
    Spec spec_;
    std::string owner_;
    std::vector<base::Handle> matches_;
    base::Handle owner_call_;
    base::Handle properties_call_;
};

} // namespace objectcache::device
