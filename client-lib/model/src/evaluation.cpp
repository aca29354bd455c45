#include "evaluation.hpp"

#include "base/outcome.hpp"

#include <fmt/core.h>

#include <cmath>
#include <deque>

namespace objectcache::model {
namespace {

using Kind = Expression::Kind;
using base::quote;

[[noreturn]] void fail(const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument, cause};
}

/// Whole numbers become integers, so that 2.0 and 2 are one element.
Json canonical(Json value) {
    if (value.is_structured())
        for (Json& item : value) item = canonical(std::move(item));
    if (!value.is_number_float()) return value;
    const double number = value.get<double>();
    if (number != std::trunc(number) || number < -0x1p63 || number >= 0x1p64) return value;
    return number < 0 ? Json(static_cast<std::int64_t>(number)) : Json(static_cast<std::uint64_t>(number));
}

Element element_of(const Json& value, bool with_jokers) {
    if (value.is_string()) return {Element::Kind::Text, value.get<std::string>()};
    if (with_jokers && value == all()) return {};
    if (!value.is_array())
        return {Element::Kind::Other, canonical(value).dump(-1, ' ', false, Json::error_handler_t::replace)};
    Element tuple{Element::Kind::Tuple};
    for (const Json& item : value) tuple.parts.push_back(element_of(item, with_jokers));
    return tuple;
}

std::int64_t integer_of(const Json& value) {
    const Json number = value.is_number() ? canonical(value) : Json();
    if (!number.is_number_integer())
        fail(fmt::format("it needs a whole number, and has this {}", value.type_name()));
    if (number.is_number_unsigned() && number.get<std::uint64_t>() > INT64_MAX) fail("a number is too large");
    return number.get<std::int64_t>();
}

std::int64_t calculate(char sign, std::int64_t left, std::int64_t right) {
    std::int64_t result = 0;
    bool overflow = false;
    if (sign == '+') overflow = __builtin_add_overflow(left, right, &result);
    else if (sign == '-') overflow = __builtin_sub_overflow(left, right, &result);
    else if (sign == '*') overflow = __builtin_mul_overflow(left, right, &result);
    else if (right == 0) fail("it divides by 0");
    else if (right == -1) overflow = sign == '/' && __builtin_mul_overflow(left, right, &result);
    else result = sign == '/' ? left / right : left % right;
    if (overflow) fail("a number is too large");
    return result;
}

const Json& select(const Json& container, const Json& key) {
    if (key.is_string()) {
        const auto& name = key.get_ref<const std::string&>();
        const auto found = container.find(name);
        if (found == container.end())
            fail(fmt::format("the {} has no field {}", container.type_name(), quote(name)));
        return *found;
    }
    const std::int64_t position = integer_of(key);
    if (!container.is_array() || position < 0 || static_cast<std::uint64_t>(position) >= container.size())
        fail(fmt::format("the {} has no item {}", container.type_name(), position));
    return container[static_cast<std::size_t>(position)];
}

class Evaluation {
public:
    Evaluation(const Method& method, const Value& receiver, const Value& args, const Value* result)
        : method_{method}, receiver_{receiver}, args_{args}, result_{result} {}

    Element element(const Expression& expression) {
        if (expression.kind == Kind::None) return {Element::Kind::None};
        if (expression.kind == Kind::Tuple) {
            Element tuple{Element::Kind::Tuple};
            for (const Expression& part : expression.operands) tuple.parts.push_back(element(part));
            return tuple;
        }
        if (expression.kind == Kind::All || (result_ == nullptr && expression.contains(Kind::Result))) return {};
        return element_of(value(expression), false);
    }

private:
    const Json& keep(Json made) { return made_.emplace_back(std::move(made)); }

    /// Each is decoded when it is first needed, since a result can be large.
    const Json& decoded(const Value& value) {
        const Json*& json = decoded_[&value];
        if (json == nullptr) json = &keep(value.as());
        return *json;
    }

    const Json& parameter(const std::string& name) {
        const Json& args = decoded(args_);
        const auto& names = method_.parameters;
        if (args.is_array() && !method_.ordered) fail("the model does not know the order of the arguments");
        if (args.is_array() && args.size() != names.size())
            fail(fmt::format("the call has {} arguments, and the model {} parameters", args.size(), names.size()));
        if (args.is_array())
            return args[static_cast<std::size_t>(std::find(names.begin(), names.end(), name) - names.begin())];
        if (!args.contains(name)) fail("the call has no argument " + quote(name));
        return args[name];
    }

    const Json& value(const Expression& expression) {
        const auto& operands = expression.operands;
        switch (expression.kind) {
        case Kind::This: return decoded(receiver_);
        case Kind::Result: return decoded(*result_);
        case Kind::Parameter: return parameter(expression.text);
        case Kind::Text: return keep(expression.text);
        case Kind::Literal: return keep(Json::parse(expression.text));
        case Kind::Subscript: return select(value(operands[0]), value(operands[1]));
        case Kind::Arithmetic:
            return keep(
                calculate(expression.text[0], integer_of(value(operands[0])), integer_of(value(operands[1]))));
        case Kind::Tuple:
        case Kind::All: // The parser lets neither of these become a value.
        case Kind::None: break;
        }
        Json items = Json::array();
        for (const Expression& operand : operands) items.push_back(value(operand));
        return keep(std::move(items));
    }

    const Method& method_;
    const Value& receiver_;
    const Value& args_;
    const Value* result_;
    std::deque<Json> made_;
    std::map<const Value*, const Json*> decoded_;
};

} // namespace

std::vector<Touch> touches(const Method& method, const Value& receiver, const Value& args, const Value* result) {
    Evaluation evaluation{method, receiver, args, result};
    std::vector<Touch> all;
    for (const auto& [index, function] : method.accesses) {
        const Expression& expression = function.expression();
        auto element = base::attempt([&] { return evaluation.element(expression); });
        if (element.ok())
            all.push_back(
                {index, std::move(element.value()), {}, result == nullptr && expression.contains(Kind::Result)});
        else
            all.push_back({index,
                           {},
                           fmt::format("{} fails for {}: {}", quote(function.source()), quote(method.full_name()),
                                       element.error().what())});
    }
    return all;
}

Element pattern_of(const Value& value) {
    return element_of(value.as(), true);
}

bool meet(const std::vector<Touch>& read, const std::vector<Touch>& write) {
    for (const Touch& ours : read)
        for (const Touch& theirs : write)
            if (ours.index == theirs.index && matches(ours.element, theirs.element)) return true;
    return false;
}

std::string text_of(const Value& value) {
    constexpr std::size_t longest = 2000;
    const std::string text = value.text();
    return text.size() > longest ? text.substr(0, longest) + "..." : text;
}

std::string text_of(const Call& call) {
    return fmt::format(R"({{"method": {}, "this": {}, "args": {}}})", Value(call.method).text(),
                       text_of(call.receiver), text_of(call.args));
}

} // namespace objectcache::model
