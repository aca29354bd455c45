#include "binding.hpp"

#include "base/text.hpp"

#include <fmt/format.h>
#include <objectcache/error.hpp>

namespace objectcache::model {
namespace {

using base::quote;

using base::refuse;

std::string capitalised(std::string name) {
    if (name[0] >= 'a' && name[0] <= 'z') name[0] = static_cast<char>(name[0] - 32);
    return name;
}

/// Higher is better; 0 is no fit.
int fit(const Method& method, const BusInterface& interface, const BusOperation& operation) {
    const std::string name = call_name(operation);
    if (!("." + interface.name).ends_with("." + method.interface) || capitalised(method.name) != capitalised(name))
        return 0;
    return 1 + (operation.kind == BusOperation::Kind::Method ? 1 : 0) + (method.name == name ? 2 : 0) +
           (method.interface == interface.name ? 4 : 0);
}

bool passes_descriptors(const BusOperation& operation) {
    const auto has = [](const BusArgument& argument) { return argument.type.find('h') != std::string::npos; };
    return std::any_of(operation.in.begin(), operation.in.end(), has) ||
           std::any_of(operation.out.begin(), operation.out.end(), has);
}

/// By name if the arguments have all of the model's names, or else by position.
void fit_parameters(Method& method, const BusOperation& operation) {
    std::vector<std::string> names;
    for (const BusArgument& argument : operation.in) names.push_back(argument.name);
    const auto count = [&](const std::string& name) { return std::count(names.begin(), names.end(), name); };
    const auto stray = std::find_if(method.parameters.begin(), method.parameters.end(),
                                    [&](const std::string& name) { return count(name) != 1; });
    if (stray != method.parameters.end()) {
        bool in_order = method.ordered && method.parameters.size() == names.size();
        for (std::size_t i = 0; in_order && i < names.size(); ++i)
            in_order = count(method.parameters[i]) == 0 || method.parameters[i] == names[i];
        if (in_order) return;
        refuse(fmt::format("{} has the parameter {}, and the D-Bus method no such argument; use its names, or "
                           "list all {} in their order",
                           quote(method.full_name()), quote(*stray), names.size()));
    }
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (is_parameter_name(names[i]) && count(names[i]) == 1) continue;
        std::string made = fmt::format("arg{}", i);
        while (count(made) != 0) made += '_';
        names[i] = made;
    }
    method.parameters = std::move(names);
    method.ordered = true;
}

struct Place {
    std::size_t interface;
    std::size_t operation;
};

std::optional<Place> place_of(const Method& method, const std::vector<BusInterface>& interfaces) {
    std::multimap<int, Place, std::greater<>> fits;
    for (std::size_t i = 0; i < interfaces.size(); ++i)
        for (std::size_t k = 0; k < interfaces[i].operations.size(); ++k)
            if (const int score = fit(method, interfaces[i], interfaces[i].operations[k]))
                fits.emplace(score, Place{i, k});
    if (fits.empty()) return std::nullopt;
    if (fits.count(fits.begin()->first) > 1)
        refuse(quote(method.full_name()) + " fits more than one D-Bus method; give its interface's full name");
    return fits.begin()->second;
}

} // namespace

std::string call_name(const BusOperation& operation) {
    if (operation.kind == BusOperation::Kind::Method) return operation.name;
    return (operation.kind == BusOperation::Kind::Getter ? "Get" : "Set") + capitalised(operation.name);
}

Binding bind(Definition model, const std::vector<BusInterface>& interfaces) {
    Binding binding{std::move(model)};
    for (const BusInterface& interface : interfaces) binding.names.emplace_back(interface.operations.size());

    for (Method& method : binding.model.methods) {
        const auto place = place_of(method, interfaces);
        if (!place) {
            binding.warnings.push_back("the model's " + quote(method.full_name()) + " is in no interface");
            continue;
        }
        const BusOperation& operation = interfaces[place->interface].operations[place->operation];
        std::string& name = binding.names[place->interface][place->operation];
        if (!name.empty()) refuse(quote(name) + " and " + quote(method.full_name()) + " are the same D-Bus method");
        if (method.reads && method.cacheable && passes_descriptors(operation))
            refuse(quote(method.full_name()) + R"( passes a file descriptor, so it needs cacheable="false")");
        fit_parameters(method, operation);
        name = method.full_name();
    }
    if (!binding.model.methods.empty() && binding.warnings.size() == binding.model.methods.size())
        refuse("none of the model's methods, such as " + quote(binding.model.methods[0].full_name()) +
               ", is in the introspection data");

    for (std::size_t i = 0; i < interfaces.size(); ++i) {
        for (std::size_t k = 0; k < interfaces[i].operations.size(); ++k) {
            std::string& name = binding.names[i][k];
            if (!name.empty()) continue;
            name = interfaces[i].name + "." + call_name(interfaces[i].operations[k]);
            binding.warnings.push_back("the model omits " + quote(name) +
                                       ", so it is a write that invalidates nothing");
            while (binding.model.find(name) != nullptr) name += '_'; // A property, beside a method of that name.
        }
    }
    return binding;
}

} // namespace objectcache::model
