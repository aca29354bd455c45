#pragma once

// The names of situations and resource sets. Each check throws InvalidArgument or TooLarge.

#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace objectcache::protocol {

// These keys name sets that belong to no situation.
inline constexpr std::string_view snapshot_key = "snapshot";
inline constexpr std::string_view popular_key = "popular";
inline constexpr std::string_view predicted_key = "predicted";

struct SetName {
    std::string key{};
    std::string value{};

    /// At the first `=`. It checks nothing.
    [[nodiscard]] static SetName split(std::string_view name);
    [[nodiscard]] std::string text() const { return value.empty() ? key : key + "=" + value; }

    friend bool operator==(const SetName&, const SetName&) = default;
    friend bool operator<(const SetName& a, const SetName& b) {
        return std::tie(a.key, a.value) < std::tie(b.key, b.value);
    }
};

[[nodiscard]] inline bool is_ranking(std::string_view set) {
    return SetName::split(set).key == popular_key;
}
[[nodiscard]] inline bool is_snapshot(std::string_view set) {
    return SetName::split(set).key == snapshot_key;
}
[[nodiscard]] inline std::string snapshot_set(std::string_view name) {
    return std::string{snapshot_key}.append("=").append(name);
}

void check_situation_key(std::string_view key);
void check_situation(const SetName& situation);
/// `KEY=VALUE` of a situation.
void check_situation(std::string_view name);
/// The same, or a snapshot's.
void check_own_set(std::string_view name);
void check_members(const std::vector<std::string>& ids);

/// Whether a member of a set is fetched from the web.
[[nodiscard]] bool is_url(std::string_view id);

} // namespace objectcache::protocol
