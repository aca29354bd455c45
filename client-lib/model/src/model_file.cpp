#include "model_file.hpp"

#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "base/units.hpp"
#include "xml.hpp"

#include <fmt/format.h>

namespace objectcache::model {
namespace {

using base::quote;
using NameList = std::initializer_list<std::string_view>;

constexpr std::size_t most_mistakes = 20;
constexpr std::size_t longest_name = 1024;

bool is_one_of(std::string_view name, NameList names) {
    return std::find(names.begin(), names.end(), name) != names.end();
}

/// Goes on after a mistake, so that one run shows them all.
class ModelReader {
public:
    Definition read(const xml::Node& root) {
        if (root.name != "cachemodel") {
            note(root.line, "a cache model begins with <cachemodel>, not " + quote(root.name));
            return {};
        }
        check(root, {"version"}, {"index", "interface"});
        if (const auto* version = root.find("version"); version != nullptr && version->value != "1")
            note(version->line, "this release reads models of version 1, not " + quote(version->value));
        for (const xml::Node& child : root.children)
            if (child.name == "index") read_index(child);
        for (const xml::Node& child : root.children)
            if (child.name == "interface") read_interface(child);
        return std::move(model_);
    }

    std::multimap<std::size_t, std::string> mistakes;

private:
    void note(std::size_t line, std::string cause) { mistakes.emplace(line, std::move(cause)); }

    void check(const xml::Node& node, NameList attributes, NameList children = {}) {
        for (const xml::Attribute& attribute : node.attributes)
            if (!is_one_of(attribute.name, attributes) && !attribute.name.starts_with("xml") &&
                attribute.name.find(':') == std::string::npos)
                note(attribute.line, fmt::format("<{}> has no attribute {}; it takes {}", node.name,
                                                 quote(attribute.name), fmt::join(attributes, ", ")));
        for (const xml::Node& child : node.children)
            if (!is_one_of(child.name, children))
                note(child.line, fmt::format("<{}> cannot hold {}", node.name, quote("<" + child.name + ">")));
        if (node.text_line != 0) note(node.text_line, fmt::format("<{}> cannot hold text", node.name));
    }

    /// Empty after a mistake.
    std::string name_in(const xml::Node& node, std::string_view attribute) {
        const std::string name = node.value(attribute);
        if (name.empty()) note(node.line, fmt::format("<{}> needs the attribute '{}'", node.name, attribute));
        else if (name.size() > longest_name) note(node.line, fmt::format("a name has over {} bytes", longest_name));
        else if (name.front() == ' ' || name.back() == ' ' || base::printable(name) != name)
            note(node.line, "the name " + quote(name) + " has a control character, or a space at its start or end");
        else return name;
        return {};
    }

    /// Passes an attribute's value to `take`, if it is there, and notes what that throws.
    template <class Take>
    void with(const xml::Node& node, std::string_view name, Take take) {
        const xml::Attribute* attribute = node.find(name);
        if (attribute == nullptr) return;
        const auto outcome = base::attempt([&] { take(attribute->value); });
        if (!outcome.ok())
            note(attribute->line, (name == "ifun" ? "" : std::string{name} + ": ") + outcome.error().what());
    }

    [[noreturn]] static void refuse(const std::string& cause) { throw Error{ErrorCode::InvalidArgument, cause}; }

    void read_index(const xml::Node& node) {
        check(node, {"name"});
        const std::string name = name_in(node, "name");
        if (name.empty()) return;
        if (indexes_.insert(name).second) model_.indexes.push_back(name);
        else note(node.line, "the index " + quote(name) + " is declared twice");
    }

    void read_interface(const xml::Node& node) {
        check(node, {"name"}, {"method"});
        const std::string name = name_in(node, "name");
        for (const xml::Node& child : node.children)
            if (child.name == "method") read_method(name, child);
    }

    void read_method(const std::string& interface, const xml::Node& node) {
        check(node,
              {"name", "access", "lifetime", "cacheable", "compare", "ordered", "mapstrategy", "containedclass"},
              {"param", "model"});
        Method method{interface, name_in(node, "name")};
        if (!method.name.empty() && !methods_.insert(method.full_name()).second)
            note(node.line, "the method " + quote(method.full_name()) + " is described twice");
        read_attributes(node, method);
        for (const xml::Node& child : node.children)
            if (child.name == "param") read_parameter(child, method);
        for (const xml::Node& child : node.children)
            if (child.name == "model") read_access(child, method);
        model_.methods.push_back(std::move(method));
    }

    void read_attributes(const xml::Node& node, Method& method) {
        const std::string access = node.value("access");
        method.reads = access == "r";
        if (access != "r" && access != "w")
            note(node.line,
                 R"(a method needs access="r" or access="w")" + (access.empty() ? "" : ", not " + quote(access)));
        for (const char* name : {"lifetime", "cacheable", "compare"})
            if (access == "w") with(node, name, [](const std::string&) { refuse("only a read can have it"); });

        with(node, "lifetime", [&](const std::string& text) {
            method.lifetime = base::parse_duration(text, std::chrono::seconds{1});
            if (*method.lifetime <= Duration{}) refuse(R"(it must be above 0; cacheable="false" keeps nothing)");
        });
        with(node, "cacheable", [&](const std::string& text) { method.cacheable = base::parse_switch(text); });
        with(node, "ordered", [&](const std::string& text) { method.ordered = base::parse_switch(text); });
        if (node.find("compare") != nullptr) method.comparison = name_in(node, "compare");
        for (const char* hint : {"mapstrategy", "containedclass"})
            with(node, hint, [&](const std::string& text) { method.hints[hint] = text; });
    }

    void read_parameter(const xml::Node& node, Method& method) {
        check(node, {"name"});
        const std::string name = name_in(node, "name");
        if (name.empty()) return;
        if (!is_parameter_name(name))
            note(node.line, quote(name) + " cannot name a parameter; use letters, digits and _, and not this, "
                                          "result, all or none");
        if (std::count(method.parameters.begin(), method.parameters.end(), name) != 0)
            note(node.line, "the parameter " + quote(name) + " is declared twice");
        method.parameters.push_back(name);
    }

    void read_access(const xml::Node& node, Method& method) {
        check(node, {"index", "ifun"});
        const std::string index = name_in(node, "index");
        if (!index.empty() && !indexes_.contains(index))
            note(node.find("index")->line, "the index " + quote(index) + " is not declared by an <index>");
        if (node.find("ifun") == nullptr) note(node.line, "<model> needs the attribute 'ifun'");
        with(node, "ifun", [&](const std::string& source) {
            const IndexFunction function{source};
            for (const std::string& name : function.parameters())
                if (std::count(method.parameters.begin(), method.parameters.end(), name) == 0)
                    refuse(fmt::format("{} has no parameter {}; declare it with a <param>",
                                       quote(method.full_name()), quote(name)));
            add_once(method.accesses, {index, function});
        });
    }

    Definition model_;
    std::set<std::string> indexes_;
    std::set<std::string> methods_;
};

/// Unlike base::format_duration(), this loses nothing.
std::string exact_duration(Duration duration) {
    for (const auto& [unit, size] : {std::pair{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1000}})
        if (duration.count() % size == 0) return fmt::format("{}{}", duration.count() / size, unit);
    return fmt::format("{}ms", duration.count());
}

std::string to_xml(const Method& method) {
    using xml::attribute;
    std::string text =
        "    <method" + attribute("name", method.name) + attribute("access", method.reads ? "r" : "w");
    if (method.lifetime) text += attribute("lifetime", exact_duration(*method.lifetime));
    if (!method.cacheable) text += attribute("cacheable", "false");
    if (!method.ordered) text += attribute("ordered", "false");
    if (!method.comparison.empty()) text += attribute("compare", method.comparison);
    for (const auto& [name, value] : method.hints) text += attribute(name, value);
    if (method.parameters.empty() && method.accesses.empty()) return text + "/>\n";

    text += ">\n";
    for (const std::string& name : method.parameters) text += "      <param" + attribute("name", name) + "/>\n";
    for (const Access& access : method.accesses)
        text += "      <model" + attribute("index", access.index) + attribute("ifun", access.function.source()) +
                "/>\n";
    return text + "    </method>\n";
}

} // namespace

Definition read_model(std::string_view bytes, std::string_view origin) {
    const std::string prefix = origin.empty() ? "" : quote(origin) + ": ";
    const auto root = base::attempt([&] { return xml::parse(bytes); });
    if (!root.ok()) throw Error{root.error().code(), prefix + root.error().what()};

    ModelReader reader;
    Definition model = reader.read(root.value());
    std::vector<std::string> lines;
    for (const auto& [line, cause] : reader.mistakes)
        if (lines.size() < most_mistakes) lines.push_back(fmt::format("{}line {}: {}", prefix, line, cause));
    if (!lines.empty()) throw Error{ErrorCode::InvalidArgument, fmt::format("{}", fmt::join(lines, "\n"))};
    return model;
}

Definition load_model(const std::string& path) {
    return read_model(base::read_named_file(path, 4), path);
}

std::string to_xml(const Definition& model) {
    std::string text = "<cachemodel>\n";
    for (const std::string& index : model.indexes) text += "  <index" + xml::attribute("name", index) + "/>\n";
    std::vector<std::string> interfaces;
    for (const Method& method : model.methods) add_once(interfaces, method.interface);
    for (const std::string& interface : interfaces) {
        text += "\n  <interface" + xml::attribute("name", interface) + ">\n";
        for (const Method& method : model.methods)
            if (method.interface == interface) text += to_xml(method);
        text += "  </interface>\n";
    }
    return text + "</cachemodel>\n";
}

} // namespace objectcache::model
