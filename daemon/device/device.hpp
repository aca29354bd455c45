#pragma once

#include "base/signal.hpp"

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace objectcache::device {

/// What the rest of the system says about the network, power and sleep. Until it says otherwise, the
/// network is up.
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

    /// What decides whether to fetch ahead, and for which situation.
    struct Conditions {
        bool metered = false;
        bool low_battery = false;
        bool power_saver = false;
        std::vector<std::string> connections{};

        friend bool operator==(const Conditions&, const Conditions&) = default;
    };

    /// False from the start until the first set(), if a source has promised one with expect_news().
    [[nodiscard]] bool known() const { return known_; }
    [[nodiscard]] Network network() const { return network_; }
    base::Signal<Change> changed;

    void expect_news() { known_ = false; }
    void set(Network network) {
        if (known_ && network == network_) return;
        known_ = true;
        network_ = network;
        changed.emit(Change::Network);
    }
    void wake() { changed.emit(Change::Woke); }

    /// Empty until its source has heard from all that it asks. The first call makes it ask.
    [[nodiscard]] const std::optional<Conditions>& conditions() {
        if (const auto ask = std::exchange(ask_, nullptr)) ask();
        return conditions_;
    }
    base::Signal<> conditions_changed;

    void offer_conditions(std::function<void()> ask) {
        ask_ = std::move(ask);
        conditions_.reset();
    }
    void set(const Conditions& conditions) {
        if (std::exchange(conditions_, conditions) != conditions) conditions_changed.emit();
    }

private:
    bool known_ = true;
    Network network_ = Network::Up;
    std::optional<Conditions> conditions_ = Conditions{};
    std::function<void()> ask_;
};

} // namespace objectcache::device
