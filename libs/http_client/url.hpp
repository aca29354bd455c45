#pragma once

#include <string>
#include <string_view>

namespace objectcache::http {

/// An http or https URL in one spelling: lower-case scheme and host, and no default port, dot
/// segment, fragment or raw space.
struct Url {
    std::string text{};
    std::string origin{}; ///< `scheme://host[:port]`; all that messages show, since the rest may hold secrets.
    std::string host{};   ///< An IPv6 address has no brackets.

    /// Both throw InvalidArgument or TooLarge.
    [[nodiscard]] static Url parse(std::string_view text);
    [[nodiscard]] Url resolve(std::string_view reference) const;

    [[nodiscard]] bool is_https() const { return text.starts_with("https:"); }
    [[nodiscard]] std::string_view without_query() const {
        return std::string_view{text}.substr(0, text.find('?'));
    }
    [[nodiscard]] std::string_view path() const { return without_query().substr(origin.size()); }
    /// Whether nobody on the way can have written the answer.
    [[nodiscard]] bool is_trustworthy() const;
};

} // namespace objectcache::http
