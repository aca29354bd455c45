#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace objectcache::model {

struct Expression {
    enum class Kind {
        All,
        None,
        Tuple,
        This,
        Result,
        Parameter, ///< `text` is its name.
        Text,      ///< `text` is the string.
        Literal,   ///< `text` is JSON: a number, true, false or null.
        Subscript, ///< The second operand is a position or a field's name.
        Arithmetic ///< `text` is the operator, and there are two operands.
    };

    Kind kind = Kind::All;
    std::string text{};
    std::vector<Expression> operands{};
    std::size_t height = 1;

    [[nodiscard]] bool contains(Kind wanted) const;
};

/// Computes an element of an index from a call.
class IndexFunction {
public:
    /// Throws InvalidArgument, with the place and the cause.
    explicit IndexFunction(std::string_view source);

    [[nodiscard]] static IndexFunction pair(const IndexFunction& first, const IndexFunction& second);
    [[nodiscard]] static IndexFunction constant(std::string_view text);

    [[nodiscard]] const std::string& source() const { return source_; }
    [[nodiscard]] const Expression& expression() const { return expression_; }
    [[nodiscard]] std::set<std::string> parameters() const;

    friend bool operator==(const IndexFunction& a, const IndexFunction& b) { return a.source_ == b.source_; }

private:
    std::string source_;
    Expression expression_;
};

/// Whether `$name$` can stand for a parameter.
[[nodiscard]] bool is_parameter_name(std::string_view name);

} // namespace objectcache::model
