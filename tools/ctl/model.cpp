// `model ...`: cache models, without a daemon.

#include "algebra.hpp"
#include "base/outcome.hpp"
#include "generator.hpp"
#include "model_calls.hpp"
#include "model_file.hpp"
#include "transfer.hpp"

#include <fmt/format.h>

#include <filesystem>

namespace objectcache::ctl {
namespace {

using base::quote;
using model::Definition;
using model::Precision;
using model::Sample;

constexpr std::size_t most_shown = 5;

Definition model_from(const Context& context, const std::string& path) {
    return model::read_model(read_small_file(context, path), path);
}

int write_text(const Arguments& arguments, const std::string& text) {
    base::write_all(open_output(arguments.value("--output").value_or("-")).get(), text, "write the output");
    return 0;
}

Words warnings_for(const Definition& definition) {
    const Definition cleaned = model::clean(definition);
    Words warnings;
    for (const std::string& index : definition.indexes)
        if (!cleaned.has_index(index))
            warnings.push_back("the index " + quote(index) + " does not connect a read with a write");
    for (const model::Method& method : cleaned.methods)
        if (method.reads && method.cacheable && !method.lifetime && method.accesses.empty())
            warnings.push_back("no write invalidates " + quote(method.full_name()) + ", and it has no lifetime");
    for (const model::Method& method : definition.methods)
        if (!method.comparison.empty() && method.comparison != "unordered")
            warnings.push_back("the comparison " + quote(method.comparison) +
                               " is not built in, so the app must give it");
    return warnings;
}

int check(Context& context, const Arguments& arguments) {
    const Definition definition = model_from(context, arguments.operands[0]);
    Words reads;
    Words writes;
    for (const model::Method& method : definition.methods)
        (method.reads ? reads : writes).push_back(method.full_name());
    const Words warnings = warnings_for(definition);
    if (context.json) {
        print_json(model::Json{
            {"indexes", definition.indexes}, {"reads", reads}, {"writes", writes}, {"notes", warnings}});
        return 0;
    }
    for (const std::string& warning : warnings) print_message("note: " + warning);
    print_line(fmt::format("valid: {} {}, {} and {}", definition.indexes.size(),
                           definition.indexes.size() == 1 ? "index" : "indexes", counted(reads.size(), "read"),
                           counted(writes.size(), "write")));
    return 0;
}

int unite(Context& context, const Arguments& arguments) {
    const std::string kind = arguments.value("--kind").value_or("product");
    if (kind != "naive" && kind != "refined" && kind != "product")
        refuse("--kind: " + quote(kind) + " is not naive, refined or product");
    const Definition first = model_from(context, arguments.operands[0]);
    const Definition united = model::unite(kind == "naive"     ? model::Union::Naive
                                           : kind == "refined" ? model::Union::Refined
                                                               : model::Union::Product,
                                           first, model_from(context, arguments.operands[1]));
    for (const model::Method& method : united.methods)
        if (!method.ordered)
            print_message("warning: the two differ on the parameters of " + quote(method.full_name()) +
                          ", so its arguments can only be given by name");
    return write_text(arguments, to_xml(united));
}

/// A command that prints `convert` of one model.
template <class Convert>
auto printing(Convert convert) {
    return [convert](Context& context, const Arguments& arguments) {
        return write_text(arguments, convert(model_from(context, arguments.operands[0])));
    };
}

/// Says where an answer rests on the safe side, not on the call.
void explain_model(const Definition& definition, const Sample& call, bool as_read) {
    for (const model::Touch& touch : touches(definition, call, as_read)) {
        if (!touch.problem.empty()) print_message("note: " + touch.problem + "; that counts as all of the index");
        if (touch.provisional)
            print_message("note: " + quote(call.method) + R"( has no "result", so any is assumed)");
    }
}

int depends(Context& context, const Arguments& arguments) {
    const Definition definition = model_from(context, arguments.operands[0]);
    const Sample read = call_from(context, arguments.operands[1], "READ");
    const Sample write = call_from(context, arguments.operands[2], "WRITE");
    for (const Sample* call : {&read, &write}) {
        const model::Method* method = definition.find(call->method);
        if (method == nullptr)
            print_message("note: the model omits " + quote(call->method) + ", so it is a write on no index");
        else if (method->reads != (call == &read))
            print_message("note: " + quote(call->method) + (method->reads ? " is a read" : " is a write"));
        explain_model(definition, *call, call == &read);
    }
    const bool found = model::depends(definition, read, write);
    if (context.json) print_json(model::Json{{"depends", found}});
    else print_line(found ? "yes" : "no");
    return 0;
}

void show_surplus(const std::string& name, const model::Surplus& surplus, const std::vector<Sample>& calls) {
    for (const std::string& method : surplus.reads)
        print_line(fmt::format("only {} knows {} as a read", quote(name), quote(method)));
    if (surplus.dependencies.empty()) return;
    print_line(
        fmt::format("only {} has a dependency for {}:", quote(name), counted(surplus.dependencies.size(), "pair")));
    for (const auto& [read, write] :
         std::span{surplus.dependencies}.first(std::min(most_shown, surplus.dependencies.size())))
        print_line("  " + text_of(calls[read]) + "\n    on " + text_of(calls[write]));
}

int compare(Context& context, const Arguments& arguments) {
    const std::string& a = arguments.operands[0];
    const std::string& b = arguments.operands[1];
    const Definition first = model_from(context, a);
    const Definition second = model_from(context, b);
    Words sources{arguments.operands.begin() + 2, arguments.operands.end()};
    for (const std::string& source : arguments.values("--calls")) sources.push_back(source);
    std::vector<Sample> calls;
    for (const std::string& source : sources)
        for (Sample& call : calls_from(context, source, "CALLS")) calls.push_back(std::move(call));

    const Precision precision = model::compare(first, second, calls);
    if (calls.empty() && precision.first.reads.empty() && precision.second.reads.empty())
        refuse("both have the same reads, so only calls can tell them apart; give some reads and writes as JSON");
    for (const Sample& call : calls) {
        if (first.find(call.method) == nullptr && second.find(call.method) == nullptr)
            print_message("note: neither model has " + quote(call.method));
        for (const Definition* definition : {&first, &second})
            for (const bool as_read : {true, false}) explain_model(*definition, call, as_read);
    }

    const auto verdict = static_cast<std::size_t>(precision.verdict());
    if (context.json) {
        const auto surplus = [](const model::Surplus& only) {
            return model::Json{{"reads", only.reads}, {"dependencies", only.dependencies}};
        };
        print_json(
            model::Json{{"more_precise", std::array{"first", "second", "equivalent", "incomparable"}[verdict]},
                        {"only_first", surplus(precision.first)},
                        {"only_second", surplus(precision.second)}});
        return 0;
    }
    print_line(std::array{quote(a) + " is more precise than " + quote(b),
                          quote(b) + " is more precise than " + quote(a),
                          std::string{"they are equivalent over these calls"},
                          std::string{"they are incomparable: each is more precise somewhere"}}[verdict]);
    show_surplus(a, precision.first, calls);
    show_surplus(b, precision.second, calls);
    return 0;
}

int generate(Context& context, const Arguments& arguments) {
    Definition definition = model_from(context, arguments.operands[0]);
    const std::string& path = arguments.operands[1];
    const std::string bytes = read_small_file(context, path);
    const auto interfaces = base::attempt([&] { return model::read_introspection(bytes); });
    if (!interfaces.ok()) refuse(quote(path) + ": " + interfaces.error().what());

    const model::Binding binding = model::bind(std::move(definition), interfaces.value());
    const std::string scope =
        arguments.value("--namespace").value_or(model::scope_for(std::filesystem::path{path}.stem().string()));
    const std::string header = model::generate_proxies(binding, interfaces.value(), scope);
    for (const std::string& warning : binding.warnings) print_message("warning: " + warning);
    return write_text(arguments, header);
}

} // namespace

Commands model_commands() {
    const Operand one{"MODEL", Kind::File};
    const Option output{"--output", "PATH", "Write to this file", Kind::File, false, "-o"};
    return {
        {"model check", "Find the mistakes in a cache model", {one}, {}, "model check shop.xml", check},
        {"model generate",
         "Write a C++ header with caching proxies for D-Bus interfaces",
         {one, {"INTROSPECTION", Kind::File}},
         {{"--namespace", "NAME", "Of the classes (default: the introspection file's name)"}, output},
         "model generate shop.xml org.example.Shop.xml --namespace shop -o shop.hpp",
         generate},
        {"model union",
         "Join two models of one service",
         {{"A", Kind::File}, {"B", Kind::File}},
         {{"--kind", "KIND", "naive, refined or product (default)", Kind::Union}, output},
         "model union --kind refined orders.xml stock.xml\nmodel union orders.xml stock.xml | objectcachectl model "
         "clean -",
         unite},
        {"model clean",
         "Print a model without what makes no dependency",
         {one},
         {output},
         "model clean shop.xml",
         printing([](const Definition& given) { return to_xml(model::clean(given)); })},
        {"model normalize",
         "Print an equivalent model with one index",
         {one},
         {output},
         "model normalize shop.xml",
         printing([](const Definition& given) { return to_xml(model::normalize(given)); })},
        {"model graph",
         "Print a model for Graphviz",
         {one},
         {output},
         "model graph shop.xml | dot -Tsvg > shop.svg",
         printing(model::to_graph)},
        {"model depends",
         "Say whether a write invalidates a read; each call is JSON, or a file of it",
         {one, {"READ", Kind::File}, {"WRITE", Kind::File}},
         {},
         R"(model depends shop.xml '{"method": "Shop.price", "args": {"id": 7}}' '{"method": "Shop.setPrice", "args": {"id": 7}}')",
         depends},
        {"model compare",
         "Say which of two models is more precise, over the given calls",
         {{"A", Kind::File}, {"B", Kind::File}, {"[CALLS...]", Kind::File}},
         {{"--calls", "CALLS", "The same as the operand: JSON, or a file of it", Kind::File, true}},
         "model compare coarse.xml fine.xml calls.json",
         compare},
    };
}

} // namespace objectcache::ctl
