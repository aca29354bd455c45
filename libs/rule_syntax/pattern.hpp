#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace re2 {
class RE2;
} // namespace re2

namespace objectcache::rules {

/// An RE2 expression that matches anywhere in an id, as grep does. Copies are cheap.
class Pattern {
public:
    struct Matches {
        std::size_t count = 0;   ///< Matches that do not overlap, from left to right.
        std::size_t longest = 0; ///< In bytes.
    };

    /// Throws InvalidArgument, with RE2's reason, for a bad expression.
    explicit Pattern(std::string_view expression);

    [[nodiscard]] const std::string& text() const;
    /// A text that all matching ids start with. It is empty unless the expression starts with ^ and plain
    /// characters.
    [[nodiscard]] std::string prefix() const;
    [[nodiscard]] bool matches(std::string_view id) const;
    [[nodiscard]] Matches measure(std::string_view id) const;

private:
    std::shared_ptr<const re2::RE2> compiled_;
};

/// Tries many patterns in one pass over an id.
class PatternSet {
public:
    explicit PatternSet(std::vector<Pattern> patterns);
    ~PatternSet();

    /// The positions of the patterns that match, in any order.
    [[nodiscard]] std::vector<int> matching(std::string_view id) const;

private:
    struct Automaton;
    std::vector<Pattern> patterns_;
    std::unique_ptr<Automaton> automaton_;
};

} // namespace objectcache::rules
