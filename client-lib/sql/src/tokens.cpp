#include "tokens.hpp"

namespace objectcache::sql {
namespace {

using TokenKind = Token::Kind;

constexpr std::size_t no_position = std::string_view::npos;

bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool is_word_character(char c) {
    return is_digit(c) || (lower_case(c) >= 'a' && lower_case(c) <= 'z') || c == '_' || c == '$' || (c & 0x80) != 0;
}

class Lexer {
public:
    Lexer(Dialect dialect, std::string_view text, bool backslashes)
        : mysql_{dialect == Dialect::MySql}, backslashes_{mysql_ && backslashes}, rest_{text} {}

    std::vector<Token> run() {
        while (!rest_.empty())
            if (!skip_blank()) read_token();
        return std::move(tokens_);
    }

private:
    [[nodiscard]] char at(std::size_t offset) const { return offset < rest_.size() ? rest_[offset] : '\0'; }

    [[nodiscard]] std::size_t past(std::size_t offset, bool (*test)(char)) const {
        while (test(at(offset))) ++offset;
        return offset;
    }

    void add(TokenKind kind, std::size_t size) {
        tokens_.push_back({size > rest_.size() ? TokenKind::Other : kind, rest_.substr(0, size)});
        rest_.remove_prefix(tokens_.back().text.size());
    }

    bool skip_blank() {
        const bool dashes =
            rest_.starts_with("--") && (!mysql_ || static_cast<unsigned char>(at(2)) <= ' ' || at(2) == 0x7f);
        std::size_t size = 0;
        if (at(0) == ' ' || (at(0) >= '\t' && at(0) <= '\r')) size = 1;
        else if (!mysql_ && rest_.starts_with("\xef\xbb\xbf")) size = 3;
        else if (dashes || (mysql_ && at(0) == '#')) size = rest_.find('\n');
        else if (rest_.starts_with("/*") && !is_executed_comment()) size = comment_size();
        rest_.remove_prefix(std::min(size, rest_.size()));
        return size != 0;
    }

    [[nodiscard]] bool is_executed_comment() const {
        return mysql_ && (rest_.starts_with("/*!") || rest_.starts_with("/*M!"));
    }

    [[nodiscard]] std::size_t comment_size() const {
        const std::size_t end = rest_.find("*/", 2);
        return end == no_position ? no_position : end + 2;
    }

    /// Up to and with the closing mark; `none` if there is none.
    [[nodiscard]] std::size_t quoted_size(std::size_t start) const {
        const char mark = at(start) == '[' ? ']' : at(start);
        for (std::size_t i = start + 1; i < rest_.size(); ++i) {
            if ((rest_[i] == '\\' && backslashes_ && mark != '`') ||
                (rest_[i] == mark && at(i + 1) == mark && mark != ']'))
                ++i;
            else if (rest_[i] == mark) return i + 1;
        }
        return no_position;
    }

    void read_number() {
        std::size_t size = past(0, is_digit);
        const std::size_t whole = size;
        if (at(size) == '.') size = past(size + 1, is_digit);
        const std::size_t exponent = size + (at(size + 1) == '+' || at(size + 1) == '-' ? 2 : 1);
        if (lower_case(at(size)) == 'e' && is_digit(at(exponent))) size = past(exponent, is_digit);
        // A name in MySQL may begin with digits. This also covers 0x1F.
        if (size == whole && is_word_character(at(size))) add(TokenKind::Word, past(size, is_word_character));
        else add(TokenKind::Number, size);
    }

    void read_word() {
        const std::size_t size = past(0, is_word_character);
        const bool prefix = at(size) == '\'' && (listed(mysql_ ? "x b n" : "x", rest_.substr(0, size)));
        if (prefix) add(TokenKind::Other, quoted_size(size));
        else add(TokenKind::Word, size);
    }

    /// Whether the last token is a name that ends right here.
    [[nodiscard]] bool follows_name() const {
        return !tokens_.empty() && tokens_.back().kind <= TokenKind::Name &&
               tokens_.back().text.end() == rest_.begin();
    }

    void read_token() {
        const char first = at(0);
        const bool after_dot = !tokens_.empty() && tokens_.back().text == ".";
        if (is_executed_comment()) add(TokenKind::Other, comment_size());
        else if (first == '\'' || (first == '"' && mysql_)) add(TokenKind::String, quoted_size(0));
        else if (first == '`' || first == '"' || (first == '[' && !mysql_)) add(TokenKind::Name, quoted_size(0));
        else if (first == '?') add(TokenKind::Parameter, mysql_ ? 1 : past(1, is_digit));
        else if (!mysql_ && (first == ':' || first == '@' || first == '$'))
            add(TokenKind::Parameter, past(1, is_word_character));
        else if (first == '@') add(TokenKind::Other, 1);
        else if ((is_digit(first) && !after_dot) ||
                 (first == '.' && is_digit(at(1)) && !(mysql_ && follows_name())))
            read_number();
        else if (is_word_character(first)) read_word();
        else add(TokenKind::Symbol, symbol_size());
    }

    [[nodiscard]] std::size_t symbol_size() const {
        for (const std::string_view symbol :
             {"<=>", "->>", "<=", ">=", "<>", "!=", "==", "<<", ">>", "||", "&&", ":=", "->"})
            if (rest_.starts_with(symbol)) return symbol.size();
        return 1;
    }

    bool mysql_;
    bool backslashes_;
    std::string_view rest_;
    std::vector<Token> tokens_;
};

} // namespace

std::vector<Token> tokenize(Dialect dialect, std::string_view text, bool backslashes) {
    return Lexer{dialect, text, backslashes}.run();
}

bool listed(std::string_view words, std::string_view word) {
    for (std::size_t start = 0; start < words.size();) {
        const std::size_t end = std::min(words.find(' ', start), words.size());
        if (same_name(words.substr(start, end - start), word)) return !word.empty();
        start = end + 1;
    }
    return false;
}

std::string unquoted(const Token& token) {
    if (token.kind != TokenKind::Name && token.kind != TokenKind::String) return std::string{token.text};
    std::string content;
    const char mark = token.text.back();
    for (std::size_t i = 1; i + 1 < token.text.size(); i += token.text[i] == mark ? 2U : 1U)
        content += token.text[i];
    return content;
}

} // namespace objectcache::sql
