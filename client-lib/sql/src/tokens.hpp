#pragma once

#include "base/text.hpp"

#include <objectcache/sql/strategy.hpp>

#include <algorithm>
#include <span>

namespace objectcache::sql {

/// It never fails: what is malformed is left for the database to refuse. `backslashes` is whether they
/// escape in MySQL's strings.
[[nodiscard]] std::vector<Token> tokenize(Dialect dialect, std::string_view text, bool backslashes = true);

/// In ASCII alone, as SQL folds keywords.
using base::lower_case;
using base::same_name;

/// Whether a list of small words, each between spaces, has this one in any case.
[[nodiscard]] bool listed(std::string_view words, std::string_view word);

/// What a word, quoted name or string stands for, with doubled quotes undone.
[[nodiscard]] std::string unquoted(const Token& token);

/// A place among tokens. Before the first and after the last there are empty symbols.
class Cursor {
public:
    explicit Cursor(std::span<const Token> tokens) : tokens_{tokens} {}

    [[nodiscard]] const Token& peek(std::ptrdiff_t ahead = 0) const {
        static constexpr Token nothing{Token::Kind::Symbol, ""};
        const std::size_t place = position_ + static_cast<std::size_t>(ahead);
        return place < tokens_.size() ? tokens_[place] : nothing;
    }
    /// Whether it is one of the listed keywords or symbols. After a dot or an @, a word is a name.
    [[nodiscard]] bool is(std::string_view words, std::ptrdiff_t ahead = 0) const {
        const Token& token = peek(ahead);
        return (token.kind == Token::Kind::Symbol ||
                (token.kind == Token::Kind::Word && !listed(". @", peek(ahead - 1).text))) &&
               listed(words, token.text);
    }
    [[nodiscard]] bool at_end() const { return position_ >= tokens_.size(); }
    [[nodiscard]] std::size_t position() const { return position_; }

    const Token& next() { return ++position_, peek(-1); }
    bool take(std::string_view words) { return is(words) && (++position_, true); }

private:
    std::span<const Token> tokens_;
    std::size_t position_ = 0;
};

} // namespace objectcache::sql
