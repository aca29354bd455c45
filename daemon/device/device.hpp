#pragma once

#include "base/signal.hpp"

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace objectcache::device {

/// The state of the network, power and sleep, as the system reports it. Without a report, the network is up.
class Device {
public:
    enum class Network {
        Up,
        Down,
        Portal, ///< Something on the way answers in place of every server.
    };
    enum class Change {
        Network,
        Woke, ///< Open connections may be dead without knowing it.
    };

    /// What decides whether to prefetch, and for which situation.
    struct Conditions {
        bool metered = false;
        bool low_battery = false;
        bool power_saver = false;
        std::vector<std::string> connections{};

        friend bool operator==(const Conditions&, const Conditions&) = default;
    };

    /// False from the start until the first set(), if await_first_report() was called.
    [[nodiscard]] bool known() const { return known_; }
    [[nodiscard]] Network network() const { return network_; }
    base::Signal<Change> changed;

    void await_first_report() { known_ = false; }
    void set(Network network) {
        if (known_ && network == network_) return;
        known_ = true;
        network_ = network;
        changed.emit(Change::Network);
    }
    void wake() { changed.emit(Change::Woke); }

    /// Empty until all services have answered. The first call starts the source, which asks them.
    [[nodiscard]] const std::optional<Conditions>& conditions() {
        if (const auto start = std::exchange(start_source_, nullptr)) start();
        return conditions_;
    }
    base::Signal<> conditions_changed;

    void set_conditions_source(std::function<void()> start) {
        start_source_ = std::move(start);
        conditions_.reset();
    }
    void set(const Conditions& conditions) {
        if (std::exchange(conditions_, conditions) != conditions) conditions_changed.emit();
    }

private:
    bool known_ = true;
    Network network_ = Network::Up;
    std::optional<Conditions> conditions_ = Conditions{};
    std::function<void()> start_source_;
};

} // namespace objectcache::device
