#pragma once

// How rules turn a URL into the id of its response.

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace re2 {
class RE2;
} // namespace re2

namespace objectcache::rules {

/// The value of `ignoreParams`: names of query parameters, with commas between them. A `*` at the end of a name
/// stands for any rest.
class IgnoredParams {
public:
    explicit IgnoredParams(std::string_view list);

    [[nodiscard]] std::string remove_from(std::string_view url) const;

private:
    std::vector<std::string> names_;
};

/// The value of `cacheKey`, in which `\1`, `$1`, `${1}` and `${name}` stand for the groups of a pattern.
class KeyTemplate {
public:
    /// Throws InvalidArgument for a group that the pattern lacks, and if it uses none of the pattern's groups.
    KeyTemplate(std::string_view pattern, std::string_view text);

    /// Empty if the pattern does not match.
    [[nodiscard]] std::optional<std::string> expand(std::string_view url) const;
    /// Whether an id starts with the text before the first group, if there is any.
    [[nodiscard]] bool may_have_made(std::string_view id) const;

private:
    /// Text, and then a group unless that is -1.
    struct Part {
        std::string text{};
        int group = -1;
    };

    [[nodiscard]] int group_named(const std::string& name) const;

    std::shared_ptr<const re2::RE2> pattern_;
    std::vector<Part> parts_;
};

} // namespace objectcache::rules
