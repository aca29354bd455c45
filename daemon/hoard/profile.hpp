#pragma once

#include "protocol/sets.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

/// All that decides which of an app's sets count, apart from the device's state. It does no I/O. What
/// changes it throws InvalidArgument or TooLarge for what an app may not ask.
class Profile {
public:
    /// Empty bytes give the defaults. Throws for those of a later release.
    explicit Profile(std::string_view packed = {});
    [[nodiscard]] std::string pack() const;

    void enter(const protocol::SetName& situation);
    bool leave(const std::string& key);
    void follow(const protocol::SetName& situation, const Trigger& trigger);
    /// With an empty value, all of the key.
    bool unfollow(const protocol::SetName& situation);
    /// 0 removes a key, with its situations.
    void define(const std::string& key, int level);
    void configure(const HoardSettings& changes);

    /// The levels of all keys, the three that every app has included.
    [[nodiscard]] std::map<std::string, int> keys() const;
    /// Highest level first.
    [[nodiscard]] std::vector<Situation> situations(const std::vector<std::string>& connections, Time now) const;
    /// What a set gives its members in these situations; 0 if it does not count.
    [[nodiscard]] int level_of(std::string_view set, const std::vector<Situation>& situations) const;
    [[nodiscard]] bool follows_device() const { return !triggers_.empty(); }
    /// When the time of day next makes a difference.
    [[nodiscard]] std::optional<Time> next_change(Time now) const;
    /// No field is empty.
    [[nodiscard]] HoardSettings settings() const;

    // From the server.
    std::vector<std::string> roles;
    std::optional<std::string> mark; ///< Of the sets that the device has; empty until it has asked.

private:
    void check_known(const protocol::SetName& situation) const;

    std::map<std::string, std::string> entered_;
    std::map<protocol::SetName, Trigger> triggers_;
    std::map<std::string, int> own_keys_;
    HoardSettings settings_;
};

} // namespace objectcache::hoard
