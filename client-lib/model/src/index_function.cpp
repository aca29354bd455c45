#include "index_function.hpp"

#include "base/text.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <charconv>

namespace objectcache::model {
namespace {

using Kind = Expression::Kind;
using base::quote;

constexpr std::size_t longest_source = 16 * base::kib;
constexpr std::size_t deepest_nesting = 100;
constexpr std::string_view blanks = " \t\r\n";

bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool is_upper(char c) {
    return c >= 'A' && c <= 'Z';
}

bool is_name_character(char c) {
    return is_digit(c) || is_upper(c) || (c >= 'a' && c <= 'z') || c == '_' || (c & 0x80) != 0;
}

/// The field that a getter reads by the bean convention; empty if it is no getter.
std::string field_of(std::string_view getter) {
    const std::size_t prefix = getter.starts_with("get") ? 3 : getter.starts_with("is") ? 2 : getter.size();
    std::string field{getter.substr(prefix)};
    if (!field.empty() && is_upper(field[0]) && !is_upper(field[1])) field[0] = static_cast<char>(field[0] + 32);
    return field;
}

class Parser {
public:
    explicit Parser(std::string_view source) : source_{source}, rest_{source} {}

    Expression whole() {
        Expression expression = sum();
        if (!at_end()) fail("did not expect " + quote(rest_));
        return expression;
    }

private:
    [[noreturn]] void fail(const std::string& cause) const {
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the index function {}, at character {}: {}", quote(source_),
                                source_.size() - rest_.size() + 1, cause)};
    }

    bool at_end() {
        rest_.remove_prefix(std::min(rest_.find_first_not_of(blanks), rest_.size()));
        return rest_.empty();
    }

    /// Takes the next character if it is one of `wanted`; else gives NUL.
    char take(std::string_view wanted) {
        if (at_end() || wanted.find(rest_[0]) == std::string_view::npos) return '\0';
        return cut(1)[0];
    }

    void expect(char wanted) {
        if (take({&wanted, 1}) == '\0') fail(fmt::format("a '{}' is missing", wanted));
    }

    std::string_view cut(std::size_t size) {
        const std::string_view first = rest_.substr(0, size);
        rest_.remove_prefix(first.size());
        return first;
    }

    std::string_view cut_while(bool (*test)(char)) {
        return cut(static_cast<std::size_t>(std::find_if_not(rest_.begin(), rest_.end(), test) - rest_.begin()));
    }

    std::string_view name() { return at_end() ? rest_ : cut_while(is_name_character); }

    Expression node(Kind kind, std::string text, std::vector<Expression> operands) const {
        Expression made{kind, std::move(text), std::move(operands)};
        for (const Expression& operand : made.operands) made.height = std::max(made.height, operand.height + 1);
        if (made.height > deepest_nesting) fail("it is nested too deeply");
        return made;
    }

    Expression binary(Kind kind, std::string text, Expression left, Expression right) const {
        std::vector<Expression> operands;
        operands.push_back(std::move(left));
        operands.push_back(std::move(right));
        for (const Expression& operand : operands)
            if (operand.contains(Kind::All) || operand.contains(Kind::None))
                fail("all and none can only stand alone or in a tuple");
        return node(kind, std::move(text), std::move(operands));
    }

    Expression sum() {
        Expression left = product();
        while (const char sign = take("+-")) left = binary(Kind::Arithmetic, {sign}, std::move(left), product());
        return left;
    }

    Expression product() {
        Expression left = signed_term();
        while (const char sign = take("*/%"))
            left = binary(Kind::Arithmetic, {sign}, std::move(left), signed_term());
        return left;
    }

    Expression signed_term() {
        if (++depth_ > deepest_nesting) fail("it is nested too deeply");
        Expression term;
        if (take("-") == '\0') term = selections(primary());
        else if (!at_end() && is_digit(rest_[0])) term = number("-");
        else term = binary(Kind::Arithmetic, "-", {Kind::Literal, "0"}, signed_term());
        --depth_;
        return term;
    }

    Expression selections(Expression value) {
        while (const char sign = take(".[")) {
            Expression key = sign == '.' ? Expression{Kind::Text, field()} : sum();
            if (sign == '[') expect(']');
            value = binary(Kind::Subscript, {}, std::move(value), std::move(key));
        }
        return value;
    }

    std::string field() {
        const std::string_view word = name();
        if (word.empty()) fail("a field's name is missing");
        if (take("(") == '\0') return std::string{word};
        if (field_of(word).empty() || take(")") == '\0')
            fail(quote(word) + " cannot be called; only getters without arguments can, such as getTitle()");
        return field_of(word);
    }

    Expression primary() {
        if (at_end()) fail("a value is missing");
        if (is_digit(rest_[0])) return number("");
        if (const char mark = take("\"'")) return text(mark);
        if (take("$") != '\0') return variable();
        if (take("(") != '\0') {
            Expression items = tuple();
            return items.operands.size() == 1 ? std::move(items.operands[0]) : std::move(items);
        }

        const std::string_view start = rest_;
        const std::string word{name()};
        if (word == "new") return construction();
        if (word == "true" || word == "false" || word == "null") return {Kind::Literal, word};
        if ((word == "all" || word == "none") && !rest_.starts_with('$'))
            return {word == "all" ? Kind::All : Kind::None};
        const bool half = rest_.starts_with('$');
        rest_ = start;
        if (word.empty()) fail("did not expect " + quote(rest_));
        fail(fmt::format("{}; write {}", half ? "a '$' is missing" : quote(word) + " is unknown",
                         quote("$" + word + "$")));
    }

    Expression construction() {
        if (name() != "Pair") fail("only a Pair can be made with new; write other tuples as (a, b, c)");
        expect('(');
        Expression items = tuple();
        if (items.operands.size() != 2) fail("a Pair has two parts");
        return items;
    }

    Expression tuple() {
        std::vector<Expression> items;
        do items.push_back(sum());
        while (take(",") != '\0');
        expect(')');
        return node(Kind::Tuple, {}, std::move(items));
    }

    Expression variable() {
        const std::string word{cut_while(is_name_character)};
        if (word.empty()) fail("a name is missing after the '$'");
        if (!rest_.starts_with('$')) fail("a '$' is missing; write " + quote("$" + word + "$"));
        cut(1);
        if (word == "all" || word == "none") return {word == "all" ? Kind::All : Kind::None};
        if (word == "this" || word == "result") return {word == "this" ? Kind::This : Kind::Result};
        return {Kind::Parameter, word};
    }

    Expression number(std::string digits) {
        const std::string_view whole = cut_while(is_digit);
        if (whole.size() > 1 && whole[0] == '0') fail("a number cannot begin with 0");
        digits += whole;
        std::int64_t value = 0;
        if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc{})
            fail("the number does not fit in 64 bits");
        if (rest_.size() > 1 && rest_[0] == '.' && is_digit(rest_[1])) {
            digits += cut(1);
            digits += cut_while(is_digit);
        }
        return {Kind::Literal, digits};
    }

    Expression text(char mark) {
        constexpr std::string_view escapes = "\\\"'ntr";
        std::string content;
        while (!rest_.starts_with(mark)) {
            if (rest_.empty()) fail("the string does not end");
            char next = cut(1)[0];
            if (next == '\\') {
                const std::size_t which = rest_.empty() ? std::string_view::npos : escapes.find(cut(1)[0]);
                if (which == std::string_view::npos) fail(R"(the escapes are \\, \", \', \n, \t and \r)");
                next = "\\\"'\n\t\r"[which];
            }
            content += next;
        }
        cut(1);
        return {Kind::Text, content};
    }

    std::string_view source_;
    std::string_view rest_;
    std::size_t depth_ = 0;
};

void collect_parameters(const Expression& expression, std::set<std::string>& names) {
    if (expression.kind == Kind::Parameter) names.insert(expression.text);
    for (const Expression& operand : expression.operands) collect_parameters(operand, names);
}

} // namespace

bool Expression::contains(Kind wanted) const {
    return kind == wanted ||
           std::any_of(operands.begin(), operands.end(), [&](const Expression& e) { return e.contains(wanted); });
}

IndexFunction::IndexFunction(std::string_view source) {
    if (source.size() > longest_source)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("an index function has more than {} bytes", longest_source)};
    expression_ = Parser{source}.whole();
    source.remove_prefix(source.find_first_not_of(blanks));
    source = source.substr(0, source.find_last_not_of(blanks) + 1);
    source_ = expression_.kind == Kind::All ? "all" : expression_.kind == Kind::None ? "none" : source;
}

IndexFunction IndexFunction::pair(const IndexFunction& first, const IndexFunction& second) {
    const auto inner = [](const std::string& source) {
        return source == "all" || source == "none" ? "$" + source + "$" : source;
    };
    return IndexFunction{fmt::format("new Pair({}, {})", inner(first.source_), inner(second.source_))};
}

IndexFunction IndexFunction::constant(std::string_view text) {
    std::string source = "'";
    for (const char c : text) source += c == '\\' || c == '\'' ? std::string{'\\', c} : std::string{c};
    return IndexFunction{source + "'"};
}

std::set<std::string> IndexFunction::parameters() const {
    std::set<std::string> names;
    collect_parameters(expression_, names);
    return names;
}

bool is_parameter_name(std::string_view name) {
    return !name.empty() && std::all_of(name.begin(), name.end(), is_name_character) && name != "all" &&
           name != "none" && name != "this" && name != "result";
}

} // namespace objectcache::model
