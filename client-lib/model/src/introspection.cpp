#include "introspection.hpp"

#include "base/outcome.hpp"
#include "signature.hpp"
#include "xml.hpp"

#include <fmt/core.h>
#include <systemd/sd-bus.h>

#include <algorithm>

namespace objectcache::model {
namespace {

using base::quote;
using OperationKind = BusOperation::Kind;

[[noreturn]] void refuse_interface(const xml::Node& node, const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument, fmt::format("line {}: {}", node.line, cause)};
}

std::string type_of(const xml::Node& node) {
    std::string type = node.value("type");
    const auto types = base::attempt([&] { return split_signature(type).size(); });
    if (!types.ok() || types.value() != 1) refuse_interface(node, quote(type) + " is not one D-Bus type");
    return type;
}

/// A property may have hyphens, which a method may not.
std::string member_name(const xml::Node& node) {
    std::string plain = node.value("name");
    if (node.name == "property") std::replace(plain.begin(), plain.end(), '-', '_');
    if (sd_bus_member_name_is_valid(plain.c_str()) <= 0)
        refuse_interface(node, fmt::format("{} cannot name a {}", quote(node.value("name")), node.name));
    return node.value("name");
}

BusOperation read_method(const xml::Node& node) {
    BusOperation method{OperationKind::Method, member_name(node)};
    for (const xml::Node& arg : node.children) {
        if (arg.name != "arg") continue;
        const std::string direction = arg.value("direction");
        if (!direction.empty() && direction != "in" && direction != "out")
            refuse_interface(arg, "a direction is in or out, not " + quote(direction));
        (direction == "out" ? method.out : method.in).push_back({arg.value("name"), type_of(arg)});
    }
    return method;
}

void read_property(const xml::Node& node, BusInterface& interface) {
    const std::string access = node.value("access");
    if (access != "read" && access != "write" && access != "readwrite")
        refuse_interface(node, "a property's access is read, write or readwrite, not " + quote(access));
    const BusArgument value{"value", type_of(node)};
    if (access != "write") interface.operations.push_back({OperationKind::Getter, member_name(node), {}, {value}});
    if (access != "read") interface.operations.push_back({OperationKind::Setter, member_name(node), {value}, {}});
}

bool is_standard(std::string_view name) {
    return name == "org.freedesktop.DBus.Peer" || name == "org.freedesktop.DBus.Introspectable" ||
           name == "org.freedesktop.DBus.Properties";
}

void collect(const xml::Node& parent, std::vector<BusInterface>& interfaces) {
    for (const xml::Node& node : parent.children) {
        if (node.name == "node") collect(node, interfaces);
        BusInterface interface { node.value("name") };
        const auto same = [&](const BusInterface& other) { return other.name == interface.name; };
        if (node.name != "interface" || is_standard(interface.name) ||
            std::any_of(interfaces.begin(), interfaces.end(), same))
            continue;
        if (sd_bus_interface_name_is_valid(interface.name.c_str()) <= 0)
            refuse_interface(node, quote(interface.name) +
                                       " cannot name a D-Bus interface, which is like org.example.Name");
        for (const xml::Node& member : node.children) {
            if (member.name == "method") interface.operations.push_back(read_method(member));
            if (member.name == "property") read_property(member, interface);
        }
        interfaces.push_back(std::move(interface));
    }
}

} // namespace

std::vector<BusInterface> read_introspection(std::string_view bytes) {
    const xml::Node root = xml::parse(bytes);
    if (root.name != "node")
        refuse_interface(root, "introspection data begins with <node>, not " + quote(root.name));
    std::vector<BusInterface> interfaces;
    collect(root, interfaces);
    if (interfaces.empty()) refuse_interface(root, "it describes no <interface>");
    return interfaces;
}

} // namespace objectcache::model
