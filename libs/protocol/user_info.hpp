#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace objectcache::protocol {

/// A URL, and the user name and password that it had before its host.
struct UserInfo {
    std::string url{};
    std::optional<std::string> written{}; ///< Without the `@`.

    /// Also takes a reference that starts with two slashes.
    [[nodiscard]] static UserInfo split(std::string_view url);
    /// The value of an Authorization header (RFC 7617); empty if there is no user name and no password.
    [[nodiscard]] std::optional<std::string> authorization() const;
};

} // namespace objectcache::protocol
