#include "selection.hpp"

#include "vocabulary.hpp"

#include <charconv>

namespace objectcache::sql {
namespace {

using ConditionKind = Condition::Kind;

/// MySQL rounds a decimal with many more.
constexpr std::size_t most_digits = 30;

class Parser {
public:
    Parser(Dialect dialect, std::span<const Token> tokens) : dialect_{dialect}, tokens_{tokens}, at_{tokens} {}

    std::optional<Selection> run() {
        if (!at_.take("select") || !list(&Parser::item)) return std::nullopt;
        const std::size_t from = at_.position();
        if (!at_.take("from") || !table()) return std::nullopt;
        selection_.conditions.emplace();
        if (at_.take("where") && !where()) return std::nullopt;
        if (at_.take("order") && !(at_.take("by") && list(&Parser::order))) return std::nullopt;
        const auto tail = tokens_.subspan(from, at_.position() - from);
        at_.take(";");
        if (!at_.at_end() || mentions_alias(tail)) return std::nullopt;
        for (const std::string& qualifier : qualifiers_)
            if (qualifier != range_name_) return std::nullopt;
        selection_.widened = "SELECT * " + text_of(tail);
        return std::move(selection_);
    }

private:
    bool list(bool (Parser::*element)()) {
        while ((this->*element)())
            if (!at_.take(",")) return true;
        return false;
    }

    /// With one space for each gap.
    static std::string text_of(std::span<const Token> tokens) {
        std::string text;
        for (std::size_t i = 0; i < tokens.size(); ++i) {
            if (i != 0 && tokens[i - 1].text.end() != tokens[i].text.begin()) text += ' ';
            text += tokens[i].text;
        }
        return text;
    }

    std::optional<std::string> name() {
        const Token& token = at_.peek();
        const bool bare =
            token.kind == Token::Kind::Word && !is_keyword(dialect_, token.text) && token.text[0] > '9';
        if (!bare && (token.kind != Token::Kind::Name || token.text.size() == 2)) return std::nullopt;
        return unquoted(at_.next());
    }

    /// Empty text for a star, if that is allowed.
    std::optional<std::string> column(bool or_star = false) {
        if (at_.is(".", 1)) {
            const auto qualifier = name();
            if (!qualifier) return std::nullopt;
            qualifiers_.push_back(*qualifier);
            at_.next();
        }
        return or_star && at_.take("*") ? "" : name();
    }

    bool item() {
        if (dialect_ == Dialect::MySql && at_.is("*") && !selection_.items.empty()) return false;
        const auto named = column(true);
        if (!named) return false;
        const bool announced = at_.take("as");
        const auto alias = name();
        selection_.items.push_back({*named, alias});
        if (!alias) return !announced;
        // MySQL trims and converts such names.
        const auto is_odd = [](unsigned char c) { return c < ' ' || c == 0x7f || c >= 0xf0; };
        return !named->empty() && alias->size() <= 64 && alias->front() != ' ' &&
               std::none_of(alias->begin(), alias->end(), is_odd);
    }

    bool table() {
        const std::size_t start = at_.position();
        auto last = name();
        if (last && at_.take(".")) last = name();
        if (!last) return false;
        selection_.table = text_of(tokens_.subspan(start, at_.position() - start));
        const bool announced = at_.take("as");
        const auto alias = name();
        range_name_ = alias.value_or(*last);
        return alias || !announced;
    }

    bool order() {
        const auto named = column();
        if (!named) return false;
        selection_.order.push_back({lower_case(*named), at_.is("desc")});
        at_.take("asc desc");
        return true;
    }

    bool where() {
        const Cursor start = at_;
        const std::size_t known = qualifiers_.size();
        if (conjunction(0) && (at_.at_end() || at_.is("order ;"))) return true;

        // Any other condition stays as it is written, so it only has to be stepped over.
        at_ = start;
        qualifiers_.resize(known);
        selection_.conditions.reset();
        for (int depth = 0; !at_.at_end() && !(depth == 0 && at_.is("order ;")); at_.next()) {
            depth += at_.is("(") ? 1 : at_.is(")") ? -1 : 0;
            if (depth < 0 || at_.peek().text.find('\\') != std::string_view::npos ||
                (depth == 0 && at_.is("group having window limit offset fetch union except intersect minus")))
                return false;
        }
        return true;
    }

    bool conjunction(int depth) {
        do {
            const bool nested = depth < 20 && at_.take("(");
            if (nested ? !conjunction(depth + 1) || !at_.take(")") : !condition()) return false;
        } while (at_.take("and"));
        return true;
    }

    std::optional<ConditionKind> comparison(bool mirrored) {
        if (at_.take(dialect_ == Dialect::Sqlite ? "= ==" : "=")) return ConditionKind::In;
        if (at_.take("<> !=")) return ConditionKind::Unequal;
        if (at_.take(mirrored ? ">" : "<")) return ConditionKind::Less;
        if (at_.take(mirrored ? ">=" : "<=")) return ConditionKind::LessOrEqual;
        if (at_.take(mirrored ? "<" : ">")) return ConditionKind::Greater;
        if (at_.take(mirrored ? "<=" : ">=")) return ConditionKind::GreaterOrEqual;
        return std::nullopt;
    }

    bool add(const std::optional<std::string>& named, std::optional<ConditionKind> kind,
             const std::optional<Operand>& constant) {
        if (named && kind && constant) selection_.conditions->push_back({lower_case(*named), *kind, {*constant}});
        return named && kind && constant;
    }

    bool condition() {
        if (at_.peek().kind > Token::Kind::Name) {
            const auto constant = operand();
            const auto kind = comparison(true);
            return add(column(), kind, constant);
        }
        const auto named = column();
        if (!named) return false;
        if (at_.take("between"))
            return add(named, ConditionKind::GreaterOrEqual, operand()) && at_.take("and") &&
                   add(named, ConditionKind::LessOrEqual, operand());
        if (at_.take("is")) {
            selection_.conditions->push_back(
                {lower_case(*named), at_.take("not") ? ConditionKind::IsNotNull : ConditionKind::IsNull});
            return at_.take("null");
        }
        if (at_.take("in")) {
            selection_.conditions->push_back({lower_case(*named), ConditionKind::In});
            return at_.take("(") && list(&Parser::member) && at_.take(")");
        }
        const auto kind = comparison(false);
        return add(named, kind, operand());
    }

    bool member() {
        const auto constant = operand();
        if (constant) selection_.conditions->back().operands.push_back(*constant);
        return constant.has_value();
    }

    std::optional<Operand> operand() {
        const bool negative = at_.take("-");
        const Token& token = at_.next();
        if (token.kind == Token::Kind::Number) return number((negative ? "-" : "") + std::string{token.text});
        if (negative) return std::nullopt;
        if (token.text == "?") return Operand{{}, selection_.parameters++};
        if (token.kind != Token::Kind::String || token.text[0] != '\'' ||
            token.text.find('\\') != std::string_view::npos)
            return std::nullopt;
        return Operand{unquoted(token)};
    }

    [[nodiscard]] std::optional<Operand> number(const std::string& digits) const {
        if (digits.size() > most_digits || digits.find_first_of("eE") != std::string::npos) return std::nullopt;
        std::int64_t whole = 0;
        const char* end = digits.data() + digits.size();
        if (const auto read = std::from_chars(digits.data(), end, whole); read.ec == std::errc{} && read.ptr == end)
            return Operand{whole};
        return Operand{Value::decimal(digits)};
    }

    [[nodiscard]] bool mentions_alias(std::span<const Token> tail) const {
        for (const Selection::Item& each : selection_.items) {
            if (!each.alias || same_name(*each.alias, each.column)) continue;
            const auto is_wide = [](std::string_view text) {
                return std::any_of(text.begin(), text.end(), [](char c) { return c & 0x80; });
            };
            for (const Token& token : tail) {
                const bool is_name = token.kind <= Token::Kind::Name || token.text[0] == '"';
                // MySQL folds more than ASCII.
                if (is_name &&
                    (same_name(unquoted(token), *each.alias) || (is_wide(*each.alias) && is_wide(token.text))))
                    return true;
            }
        }
        return false;
    }

    Dialect dialect_;
    std::span<const Token> tokens_;
    Cursor at_;
    Selection selection_;
    std::string range_name_;
    std::vector<std::string> qualifiers_;
};

} // namespace

std::optional<Selection> selection_of(Dialect dialect, std::span<const Token> tokens) {
    return Parser{dialect, tokens}.run();
}

} // namespace objectcache::sql
