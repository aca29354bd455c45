#pragma once

#include <functional>
#include <vector>

namespace objectcache::system {

/// What the rest of the system says about the network and about sleep. Until it says otherwise, the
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

    /// False from the start until the first set(), if a source has promised one with expect_news().
    [[nodiscard]] bool known() const { return known_; }
    [[nodiscard]] Network network() const { return network_; }
    /// `listener` stays for as long as this object.
    void listen(std::function<void(Change)> listener) { listeners_.push_back(std::move(listener)); }

    void expect_news() { known_ = false; }
    void set(Network network) {
        if (known_ && network == network_) return;
        known_ = true;
        network_ = network;
        tell(Change::Network);
    }
    void wake() { tell(Change::Woke); }

private:
    void tell(Change change) const {
        for (const auto& listener : listeners_) listener(change);
    }

    bool known_ = true;
    Network network_ = Network::Up;
    std::vector<std::function<void(Change)>> listeners_;
};

} // namespace objectcache::system
