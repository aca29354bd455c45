#include "generator.hpp"

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "model_file.hpp"
#include "signature.hpp"

#include <fmt/format.h>
#include <objectcache/error.hpp>

namespace objectcache::model {
namespace {

/// C++'s keywords, and what the standard headers and the generated code define.
constexpr std::string_view reserved =
    " alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class"
    " co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype"
    " default delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline"
    " int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public "
    "register"
    " reinterpret_cast requires return short signed sizeof static static_assert static_cast struct switch template"
    " this thread_local throw true try typedef typeid typename typeof union unsigned using virtual void volatile"
    " wchar_t while xor xor_eq"
    " BUFSIZ EOF INFINITY NAN NULL alloca assert errno i386 linux main major minor offsetof stderr stdin stdout "
    "unix"
    " Proxy invoke object_path objectcache std ";

/// Functions of the C library that a service might well be called after.
constexpr std::string_view global_names = " access alarm clock index link log pipe random read select signal sleep "
                                          "stat sync system time times timezone write ";

bool is_among(std::string_view name, std::string_view names) {
    return names.find(" " + std::string{name} + " ") != std::string_view::npos;
}

/// Any text as a name that no keyword or usual macro can clash with.
std::string cpp_name(std::string_view text) {
    std::string name;
    for (const char c : text) {
        const bool plain = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9');
        if (plain) name += c;
        else if (!name.empty() && name.back() != '_') name += '_';
    }
    if (name.empty() || name[0] <= '9') name.insert(0, "n");
    // Such as EINVAL and LC_ALL.
    const bool like_macro = name.size() > 3 && name.back() != '_' &&
                            name.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == std::string::npos;
    return is_among(name, reserved) || like_macro ? name + "_" : name;
}

/// Hands out names that differ.
class Names {
public:
    std::string take(std::string_view wanted) {
        const std::string stem = cpp_name(wanted);
        std::string name = stem;
        for (int number = 2; !taken_.insert(name).second; ++number) name = stem + std::to_string(number);
        return name;
    }

private:
    std::set<std::string> taken_;
};

std::string literal(std::string_view text) {
    std::string quoted = "\"";
    for (const char c : text) {
        if (c == '"' || c == '\\' || c == '?') quoted += {'\\', c};
        else if (c == '\n') quoted += "\\n";
        else if (c < ' ' || c > '~') quoted += fmt::format("\\{:03o}", static_cast<unsigned char>(c));
        else quoted += c;
    }
    return quoted + '"';
}

std::string cpp_type(std::string_view type);

std::string cpp_types(std::string_view signature) {
    std::vector<std::string> types;
    for (const std::string_view type : split_signature(signature)) types.push_back(cpp_type(type));
    return fmt::format("{}", fmt::join(types, ", "));
}

std::string cpp_type(std::string_view type) {
    if (type == "ay") return "::objectcache::model::Bytes";
    if (type.starts_with("a{")) return "std::map<" + cpp_types(inside(type.substr(1))) + ">";
    switch (type[0]) {
    case 'a': return "std::vector<" + cpp_type(type.substr(1)) + ">";
    case '(': return "std::tuple<" + cpp_types(inside(type)) + ">";
    case 'v': return "::objectcache::model::Variant";
    case 'y': return "std::uint8_t";
    case 'b': return "bool";
    case 'n': return "std::int16_t";
    case 'q': return "std::uint16_t";
    case 'i': return "std::int32_t";
    case 'u': return "std::uint32_t";
    case 'x': return "std::int64_t";
    case 't': return "std::uint64_t";
    case 'd': return "double";
    case 'h': return "int";
    default: return "std::string";
    }
}

std::string signature_of(const std::vector<BusArgument>& arguments) {
    std::string signature;
    for (const BusArgument& argument : arguments) signature += argument.type;
    return signature;
}

std::string_view doc_comment_for(const Method* method) {
    if (method == nullptr) return "The model omits it: a write that invalidates nothing.";
    if (!method->reads) return "A write.";
    return method->cacheable ? "A cached read." : "A read that is never cached.";
}

std::string generate_method(const BusInterface& interface, const BusOperation& operation,
                            const std::string& function, const std::string& model_name, const Definition& model) {
    const std::string out = signature_of(operation.out);
    const std::string returned = operation.out.empty()       ? "void"
                                 : operation.out.size() == 1 ? cpp_type(out)
                                                             : "std::tuple<" + cpp_types(out) + ">";
    Names names;
    std::vector<std::string> parameters;
    std::string arguments;
    for (const BusArgument& argument : operation.in) {
        const std::string name = names.take(argument.name.empty() ? "arg" : argument.name);
        const bool small = argument.type.size() == 1 && argument.type != "v" && !is_text_type(argument.type[0]);
        const std::string type = cpp_type(argument.type);
        parameters.push_back((small ? type : "const " + type + "&") + " " + name);
        arguments += ", " + name;
    }
    const std::string kind = operation.kind == BusOperation::Kind::Method
                                 ? ""
                                 : fmt::format(", ::objectcache::model::BusMember::Kind::{}",
                                               operation.kind == BusOperation::Kind::Getter ? "Getter" : "Setter");
    return fmt::format(
        R"(
    /// {remark}
    {returned} {function}({parameters}) const {{
        return invoke<{returned}>(
            {{{method}, {interface}, {member}, {in}, {out}{kind}}}{arguments});
    }}
)",
        fmt::arg("remark", doc_comment_for(model.find(model_name))), fmt::arg("returned", returned),
        fmt::arg("function", function), fmt::arg("parameters", fmt::format("{}", fmt::join(parameters, ", "))),
        fmt::arg("method", literal(model_name)), fmt::arg("interface", literal(interface.name)),
        fmt::arg("member", literal(operation.name)), fmt::arg("in", literal(signature_of(operation.in))),
        fmt::arg("out", literal(out)), fmt::arg("kind", kind), fmt::arg("arguments", arguments));
}

void check_scope(std::string_view scope) {
    for (std::string_view rest = scope;; rest.remove_prefix(rest.find("::") + 2)) {
        const std::string_view part = rest.substr(0, rest.find("::"));
        if (cpp_name(part) != part || is_among(scope, global_names))
            throw Error{ErrorCode::InvalidArgument,
                        base::quote(scope) + " cannot name a C++ namespace here; choose another"};
        if (part.size() == rest.size()) return;
    }
}

constexpr const char* opening =
    R"(// Made by `objectcachectl model generate`. Change the model or the introspection data, not this file.
#pragma once

#include <objectcache/model/proxy.hpp>

namespace {0} {{

inline const ::objectcache::model::Model& model() {{
    static const auto parsed = ::objectcache::model::Model::parse({1});
    return parsed;
}}

/// `bus` is "system", "session" or a D-Bus address, and `name` the service's name on it.
class Service : public ::objectcache::model::BusService {{
public:
    Service(::objectcache::Cache& store, const std::string& bus, const std::string& name,
            ::objectcache::model::BusServiceOptions options = {{}})
        : BusService{{store, bus, name, model(), std::move(options)}} {{}}
}};
)";

constexpr const char* class_opening = R"(
/// {1}
class {0} : public ::objectcache::model::Proxy {{
public:
    {0}(const ::{2}::Service& service, std::string path, const ::objectcache::model::Value& fields = {{}})
        : Proxy{{service, std::move(path), fields}} {{}}
)";

} // namespace

std::string scope_for(std::string_view text) {
    return is_among(text, global_names) ? std::string{text} + "_" : cpp_name(text);
}

std::string generate_proxies(const Binding& binding, const std::vector<BusInterface>& interfaces,
                             std::string_view scope) {
    check_scope(scope);
    std::string model_text;
    for (const std::string& line : base::text_lines(to_xml(binding.model)))
        model_text += "\n        " + literal(line + "\n");
    std::string text = fmt::format(opening, scope, model_text);

    Names classes;
    for (std::size_t i = 0; i < interfaces.size(); ++i) {
        const BusInterface& interface = interfaces[i];
        const std::string name = classes.take(interface.name.substr(interface.name.rfind('.') + 1) + "Proxy");
        text += fmt::format(class_opening, name, interface.name, scope);
        Names functions;
        (void)functions.take(name);
        for (std::size_t k = 0; k < interface.operations.size(); ++k) {
            const BusOperation& operation = interface.operations[k];
            text += generate_method(interface, operation, functions.take(call_name(operation)), binding.names[i][k],
                                    binding.model);
        }
        text += "};\n";
    }
    return text + fmt::format("\n}} // namespace {}\n", scope);
}

} // namespace objectcache::model
